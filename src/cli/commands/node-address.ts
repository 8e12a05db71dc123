import { X509Certificate } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';
import { localUrl } from '../../app/address.js';
import { SETTINGS, type Settings } from '../../config/schema.js';
import { readAuthorities, readCertificates } from '../../config/tls-files.js';
import { readTlsAddress } from '../../store/tls-address.js';

const DEFAULT_PORT = Number(SETTINGS.find(({ name }) => name === 'port')?.fallback);

export function isOnThisMachine({ url }: Settings): boolean {
  return !url || /^(localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(url).hostname);
}

/** The root of the node that a command acts on, with a slash at its end. */
export async function nodeUrl(settings: Settings): Promise<string> {
  const url = settings.url ?? (await recorded(settings))?.url ?? localUrl(settings, settings.port);
  return url.replace(/\/*$/, '/');
}

/** A node on this machine is seldom reached by a name of its certificate, so it has to show that very certificate. */
export async function trustIn(settings: Settings): Promise<ConnectionOptions> {
  const file = settings.url ? undefined : settings['tls-cert'];
  const own =
    (await recorded(settings))?.certificate ?? (file && readCertificates('tls-cert', file)[0].toString());
  if (!own) {
    return { ca: readAuthorities(settings) };
  }
  return {
    ca: own,
    allowPartialTrustChain: true,
    checkServerIdentity: (_host, { raw }) =>
      raw.equals(new X509Certificate(own).raw) ? undefined : new Error("its certificate is not this node's"),
  };
}

/** What the cache folder says of its node, unless the settings mean another. */
async function recorded(settings: Settings) {
  const address = isOnThisMachine(settings) ? await readTlsAddress(settings['cache-dir']) : undefined;
  const isAny = !settings.url && settings.port === DEFAULT_PORT;
  const portOf = (url: string) => Number(new URL(url).port || 443);
  const port = settings.url ? portOf(settings.url) : settings.port;
  return address && (isAny || port === portOf(address.url)) ? address : undefined;
}
