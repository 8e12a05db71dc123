import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeAuthority, openssl } from '#support/tls.js';
import { scratch } from '#support/weir.js';
import { resolveSettings } from './settings.js';
import { readKeyPair } from './tls-files.js';

const DAY_MS = 86_400_000;
const authority = makeAuthority();
const { cert, key } = authority.issue();
const [locked, damaged, both] = ['locked', 'damaged', 'both'].map((name) => join(scratch(), name));
openssl('pkey', '-in', key, '-aes256', '-passout', 'pass:secret', '-out', locked);
writeFileSync(damaged, readFileSync(cert, 'utf8').replace(/\n.+\n/, '\n'));

const read = (certFile?: string, keyFile?: string, days = 0) =>
  readKeyPair(resolveSettings({ 'tls-cert': certFile, 'tls-key': keyFile }, {}), Date.now() + days * DAY_MS);

test.each([
  ['--tls-cert needs --tls-key', cert, undefined, 0],
  ['--tls-key needs --tls-cert', undefined, key, 0],
  ['cannot be read (ENOENT). Check --tls-cert', `${cert}.none`, key, 0],
  ['cannot be read (EISDIR). Check --tls-key', cert, scratch(), 0],
  ['holds no certificate', key, cert, 0],
  ['holds no private key', cert, cert, 0],
  ['is damaged', damaged, key, 0],
  ['is encrypted', cert, locked, 0],
  ['does not belong to', authority.file, key, 0],
  ['expired at', cert, key, 3],
  ['is not valid before', cert, key, -1],
])('a pair is refused with "%s"', (message, certFile, keyFile, days) => {
  expect(() => read(certFile, keyFile, days)).toThrow(message);
});

test('one file may hold the key and the whole chain, with the line ends of Windows', () => {
  const chain = readFileSync(cert, 'utf8') + authority.pem;
  writeFileSync(both, (readFileSync(key, 'utf8') + chain).replaceAll('\n', '\r\n'));
  expect(read(both, both)?.pem.cert).toBe(chain);
});
