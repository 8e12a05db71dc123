import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { unescape as percentDecoded } from 'node:querystring';
import { checkServerIdentity } from 'node:tls';
import { credsAuthenticator, nkeyAuthenticator } from '@nats-io/transport-node';
import type { NatsAccess } from '../cluster/transport/bus.js';
import type { Settings } from '../config/schema.js';
import { decodeText } from '../media/text/decode.js';
import { errorCode, errorMessage, SetupError } from '../problem.js';

/** The settings' credentials come before any in a URL. A `tls://` URL, or `nats-tls`, insists on TLS. */
export function natsAccess({ nats: urls, 'nats-credentials': given, 'nats-tls': tls }: Settings): NatsAccess {
  const named = urls.find(({ username }) => username !== '');
  const [name, password] = [named?.username, named?.password].map((part) =>
    part ? percentDecoded(part) : undefined,
  );
  const {
    user,
    password: pass,
    token,
    nkey,
    file,
  } = given ?? { [password ? 'user' : 'token']: name, password };
  const bytesOf = (text: string) => new TextEncoder().encode(text);
  const authenticator = file
    ? credsAuthenticator(bytesOf(readText(file)))
    : nkey
      ? nkeyAuthenticator(bytesOf(nkey))
      : undefined;
  try {
    authenticator?.('nonce');
  } catch (error) {
    throw new SetupError(
      `${file ?? 'nkey under nats-credentials'} does not hold NATS credentials (${errorMessage(error)}).`,
    );
  }
  const pems = Object.entries(tls ?? {}).map(([key, path]) => [key, path && readText(path)]);
  const insists = tls !== undefined || urls.some(({ protocol }) => protocol === 'tls:');
  return {
    servers: urls.map(({ host }) => host),
    ...(authenticator ? { authenticator } : { user, pass, token }),
    ...(insists && { tls: { ...Object.fromEntries(pems), checkServerIdentity: identityCheck(urls) } }),
  };
}

/** The client names no host to TLS for an IP address, and Node would then hold the certificate against `localhost`. */
function identityCheck(urls: readonly URL[]): typeof checkServerIdentity {
  const unnamed = urls
    .map(({ hostname }) => hostname.replace(/^\[|\]$/g, ''))
    .filter((host) => isIP(host) || host === 'localhost');
  return (host, certificate) => {
    const hosts = host === 'localhost' && unnamed.length > 0 ? unnamed : [host];
    const faults = hosts.map((each) => checkServerIdentity(each, certificate));
    return faults.every(Boolean) ? faults[0] : undefined;
  };
}

/** However it was saved, and with the one line break at its end that the readers insist on. */
function readText(file: string): string {
  try {
    return `${decodeText(readFileSync(file)).replace(/\r\n?/g, '\n').trim()}\n`;
  } catch (error) {
    throw new SetupError(
      `${file} cannot be read (${errorCode(error)}). Check its path in the settings file.`,
    );
  }
}
