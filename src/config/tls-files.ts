import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { decodeText } from '../media/text/decode.js';
import { errorCode, errorMessage, SetupError } from '../problem.js';
import type { Settings } from './schema.js';

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

export interface KeyPair {
  /** In PEM, as TLS takes them. `cert` is the whole chain. */
  pem: { cert: string; key: string };
  leaf: X509Certificate;
}

/** What `tls-cert` and `tls-key` name, if they are set. Throws unless it can be served at this time. */
export function readKeyPair(settings: Settings, nowMs: number): KeyPair | undefined {
  const { 'tls-cert': certFile, 'tls-key': keyFile } = settings;
  if (certFile === undefined && keyFile === undefined) {
    return undefined;
  }
  if (certFile === undefined || keyFile === undefined) {
    const [given, missing] = certFile ? ['cert', 'key'] : ['key', 'cert'];
    throw new SetupError(`--tls-${given} needs --tls-${missing}. Give both, or neither.`);
  }
  const chain = readCertificates('tls-cert', certFile);
  const [leaf] = chain;
  const key = readKey(keyFile);
  if (!leaf.checkPrivateKey(key)) {
    throw new SetupError(
      `The key in ${keyFile} does not belong to the first certificate in ${certFile}. Check --tls-cert and --tls-key.`,
    );
  }
  const [from, to] = [new Date(leaf.validFrom), new Date(leaf.validTo)];
  if (nowMs > to.getTime()) {
    throw new SetupError(`The certificate in ${certFile} expired at ${to.toISOString()}. Renew it.`);
  }
  if (nowMs < from.getTime()) {
    throw new SetupError(
      `The certificate in ${certFile} is not valid before ${from.toISOString()}. Check this machine's clock.`,
    );
  }
  const pem = { cert: chain.join(''), key: key.export({ type: 'pkcs8', format: 'pem' }).toString() };
  try {
    createSecureContext(pem);
  } catch (error) {
    throw new SetupError(`TLS cannot use ${certFile} with ${keyFile} (${errorMessage(error)}).`);
  }
  return { pem, leaf };
}

/** The certificates of `tls-ca` in PEM, if it is set. */
export function readAuthorities({ 'tls-ca': file }: Settings): string | undefined {
  return file && readCertificates('tls-ca', file).join('');
}

export function readCertificates(flag: string, file: string): [X509Certificate, ...X509Certificate[]] {
  const [first, ...rest] = (readText(flag, file).match(CERTIFICATE) ?? []).map((pem) => {
    try {
      return new X509Certificate(pem);
    } catch {
      throw new SetupError(`A certificate in ${file} is damaged. Check --${flag}.`);
    }
  });
  if (!first) {
    throw new SetupError(`${file} holds no certificate in PEM format. Check --${flag}.`);
  }
  return [first, ...rest];
}

function readKey(file: string): KeyObject {
  const text = readText('tls-key', file);
  if (/BEGIN ENCRYPTED PRIVATE KEY|Proc-Type: 4,ENCRYPTED/.test(text)) {
    throw new SetupError(
      `The key in ${file} is encrypted. Give --tls-key a copy without the passphrase, which openssl pkey makes.`,
    );
  }
  try {
    return createPrivateKey(text);
  } catch {
    throw new SetupError(`${file} holds no private key in PEM format. Check --tls-key.`);
  }
}

function readText(flag: string, file: string): string {
  try {
    return decodeText(readFileSync(file));
  } catch (error) {
    throw new SetupError(`${file} cannot be read (${errorCode(error)}). Check --${flag}.`);
  }
}
