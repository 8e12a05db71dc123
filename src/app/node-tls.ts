import type { X509Certificate } from 'node:crypto';
import { isIP, type Server } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import type { Logger } from 'pino';
import type { Clock } from '../clock.js';
import type { PeerClient } from '../cluster/transport/peer-client.js';
import type { Settings } from '../config/schema.js';
import { type KeyPair, readAuthorities, readKeyPair } from '../config/tls-files.js';
import { errorMessage } from '../problem.js';
import { writeTlsAddress } from '../store/tls-address.js';

/** A node's certificate, and the authorities by which it judges those of other nodes. SIGHUP reads both again. */
export class NodeTls {
  pair: KeyPair | undefined;
  authorities: string | undefined;
  readonly #settings: Settings;
  readonly #clock: Clock;
  readonly #log: Logger;
  #url: string | undefined;
  #recorded: Promise<void> = Promise.resolve();

  constructor(settings: Settings, clock: Clock, log: Logger) {
    this.#settings = settings;
    this.#clock = clock;
    this.#log = log;
    this.pair = readKeyPair(settings, clock.wallMs());
    this.authorities = readAuthorities(settings);
  }

  /** To be called once the server listens at `url`. */
  async start(server: Server, url: string, client: PeerClient | undefined): Promise<void> {
    this.#url = url;
    process.on('SIGHUP', () => {
      this.#reloadPair(server);
      this.#reloadAuthorities(client);
    });
    await this.#record();
  }

  stop(): Promise<void> {
    this.#url = undefined;
    return this.#record();
  }

  /** The same URL by a name of the certificate, if a browser would refuse it as it is. */
  forBrowser(url: string): string {
    const leaf = this.pair?.leaf;
    const [, name] = /(?:^|, )DNS:([\w.-]+)(?:,|$)/.exec(leaf?.subjectAltName ?? '') ?? [];
    return leaf && name && !covers(leaf, url) ? Object.assign(new URL(url), { hostname: name }).origin : url;
  }

  /** @param url Where other nodes of a mesh are told to reach this one. */
  checkAdvertised(url: string): void {
    const { nats, advertise } = this.#settings;
    if (this.pair && nats.length > 0 && !advertise && !covers(this.pair.leaf, url)) {
      this.#log.warn(`The certificate is not for ${url}, so other nodes will refuse it. Set --advertise.`);
    }
  }

  #reloadPair(server: Server): void {
    try {
      const pair = readKeyPair(this.#settings, this.#clock.wallMs());
      if (pair && server instanceof TlsServer) {
        server.setSecureContext(pair.pem);
        this.pair = pair;
        const expires = new Date(pair.leaf.validTo);
        void this.#record().then(() => this.#log.info({ expires }, 'The certificate was read again'));
      }
    } catch (error) {
      this.#log.error(
        { cause: errorMessage(error) },
        'The new certificate is refused, and the old one stays',
      );
    }
  }

  #reloadAuthorities(client: PeerClient | undefined): void {
    try {
      const authorities = readAuthorities(this.#settings);
      if (authorities !== this.authorities) {
        this.authorities = authorities;
        client?.trust(authorities);
        this.#log.info('The authorities were read again');
      }
    } catch (error) {
      this.#log.error(
        { cause: errorMessage(error) },
        'The new authorities are refused, and the old ones stay',
      );
    }
  }

  /** A node without TLS removes what an earlier one has left. */
  #record(): Promise<void> {
    const [url, certificate] = [this.#url, this.pair?.leaf.toString()];
    this.#recorded = this.#recorded
      .then(() =>
        writeTlsAddress(this.#settings['cache-dir'], url && certificate ? { url, certificate } : undefined),
      )
      .catch((error) =>
        this.#log.warn(
          { cause: errorMessage(error) },
          'Commands will not find this node by its cache folder',
        ),
      );
    return this.#recorded;
  }
}

function covers(certificate: X509Certificate, url: string): boolean {
  const host = new URL(url).hostname.replace(/^\[|\]$/g, '');
  return (isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host)) !== undefined;
}
