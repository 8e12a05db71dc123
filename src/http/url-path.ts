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

export function badEncoding(): Problem {
  return new Problem('bad-request', 'The path is not percent-encoded UTF-8. A % in a name is written %25.');
}
