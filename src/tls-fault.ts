import { errorCode } from './problem.js';

const FAULTS: [code: RegExp, fault: string][] = [
  [/^CERT_HAS_EXPIRED$/, 'has a certificate that has expired'],
  [/^ERR_TLS_CERT_ALTNAME_INVALID$/, 'has a certificate for another name'],
  [/CERT|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$|^PATH_LENGTH/, 'has a certificate that is not trusted'],
  [/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/, 'does not speak HTTPS'],
  [/^ERR_SSL_|^EPROTO$/, 'failed the TLS handshake'],
];

/** If TLS is why a connection failed, what is wrong. Completes "The server …". */
export function tlsFault(error: unknown): string | undefined {
  const code = errorCode(error) ?? '';
  const [, fault] = FAULTS.find(([pattern]) => pattern.test(code)) ?? [];
  return fault && `${fault} (${code})`;
}
