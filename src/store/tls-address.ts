import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { replaceFile } from './replace-file.js';

const FILE = 'tls-address';
const tlsAddress = z.object({ url: z.url(), certificate: z.string() });

/** Where this machine reaches a node that runs with TLS, and the certificate that it shows. Its cache folder tells. */
export type TlsAddress = z.output<typeof tlsAddress>;

export function writeTlsAddress(folder: string, address: TlsAddress | undefined): Promise<void> {
  const file = join(folder, FILE);
  return address
    ? replaceFile(file, JSON.stringify(address), { draft: `${file}.new`, mode: 0o644 })
    : rm(file, { force: true });
}

export function readTlsAddress(folder: string): Promise<TlsAddress | undefined> {
  return readFile(join(folder, FILE), 'utf8')
    .then((text) => tlsAddress.parse(JSON.parse(text)))
    .catch(() => undefined);
}
