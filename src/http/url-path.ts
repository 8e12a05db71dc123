import { Problem } from '../problem.js';

/**
 * The decoded parts of a request's path after the first. Decoding comes after splitting, so that
 * an encoded slash stays inside its part.
 */
export function partsAfterPrefix(url: string): string[] {
  const [path = ''] = url.split('?', 1);
  try {
    return path.split('/').slice(2).map(decodeURIComponent);
  } catch {
    throw badEncoding();
  }
}

/**
 * Percent-encodes whatever a URL parser further on would drop, cut at, take for a slash or read in another
 * encoding. After this, the path that is checked here is the path that an origin or a parent receives.
 */
export function canonicalUrl(url: string): string {
  const queryAt = url.includes('?') ? url.indexOf('?') : url.length;
  return url.slice(0, queryAt).replace(/[^!-~]|[#\\]/gu, encodeURIComponent) + url.slice(queryAt);
}

/** The path and query of a request under `/raw`, as they are sent upstream. @param url Canonical. */
export function rawTarget(url: string): { encodedPath: string; query: string } {
  const [, encodedPath = '', query = ''] = /^\/[^/]*\/([^?]*)(\?[^#]*)?/s.exec(url) ?? [];
  return { encodedPath, query };
}

export function badEncoding(): Problem {
  return new Problem('bad-request', 'The path is not percent-encoded UTF-8. A % in a name is written %25.');
}

/** A segment's or a sprite's name, such as `12.m4s`. */
export function numberedFile(name: string): { index: number; extension: string } | undefined {
  const [, index, extension] = /^(0|[1-9]\d{0,8})\.(m4s|vtt|jpg)$/.exec(name) ?? [];
  return extension === undefined ? undefined : { index: Number(index), extension };
}
