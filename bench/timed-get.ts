import { get as httpGet, type IncomingMessage } from 'node:http';
import { present } from './present.js';

export function request(url: string): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => httpGet(url, resolve).once('error', reject));
}

/** Throws unless the response was a miss. */
export async function timedGet(url: string) {
  const beganMs = performance.now();
  const response = await request(url);
  const chunks: Buffer[] = [];
  let firstMs: number | undefined;
  for await (const chunk of response) {
    firstMs ??= performance.now() - beganMs;
    chunks.push(chunk);
  }
  const wholeMs = performance.now() - beganMs;
  if (!/fwd=uri-miss; detail/.test(String(response.headers['cache-status']))) {
    throw new Error(`${url} was not cold: ${response.headers['cache-status']}`);
  }
  return { firstMs: present(firstMs, `a body from ${url}`), wholeMs, body: Buffer.concat(chunks) };
}
