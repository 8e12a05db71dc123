import { createHmac, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { Problem } from '../../problem.js';

const TOKEN = /^(\d{1,12})\.([\w-]{43})$/;

/** Hides every token in a text, wherever it stands. */
export function redactTokens(text: string): string {
  return text.replace(/\d{1,12}\.[\w-]{43}/g, 'redacted');
}

/**
 * A token is `<expiry>.<signature>`: Unix seconds, and the base64url HMAC-SHA256 of
 * `<expiry>:<scope>`. The scope is a title's path, or a folder's with a slash at its end.
 */
export class Signer {
  readonly #keys: readonly string[];
  /** A viewer sends the same token with every segment. */
  readonly #verified = new LRUCache<string, true>(atMost(10_000));

  /** The first key signs. All of them verify, so that keys can be changed without breaking links. */
  constructor(keys: readonly string[]) {
    this.#keys = keys;
  }

  get isEnabled(): boolean {
    return this.#keys.length > 0;
  }

  /** What goes before a route, without a leading slash: `s/<token>/`, or nothing when signing is off. */
  prefixFor(scope: string, expiresSeconds: number): string {
    const [key] = this.#keys;
    return key === undefined ? '' : `s/${expiresSeconds}.${signatureOf(key, String(expiresSeconds), scope)}/`;
  }

  /** Returns for how many more seconds the token opens the path, or throws. */
  verify(token: string | undefined, path: string): number {
    if (!this.isEnabled) {
      return Infinity;
    }
    if (token === undefined) {
      throw new Problem('bad-signature', 'This server only serves signed URLs: /s/<token>/…');
    }
    const [, expires = '', signature = ''] = TOKEN.exec(token) ?? [];
    const id = `${token}/${path}`;
    if (!this.#verified.get(id) && !(signature && this.#covers(expires, Buffer.from(signature), path))) {
      throw new Problem('bad-signature', 'The signature is not valid for this path.');
    }
    this.#verified.set(id, true);
    const remainingSeconds = Number(expires) - Date.now() / 1000;
    if (remainingSeconds <= 0) {
      throw new Problem('bad-signature', 'The signature has expired.');
    }
    return Math.floor(remainingSeconds);
  }

  #covers(expires: string, signature: Buffer, path: string): boolean {
    const folders = [...path.matchAll(/\//g)].slice(0, 32).map(({ index }) => path.slice(0, index + 1));
    return [path, ...folders].some((scope) =>
      this.#keys.some((key) => timingSafeEqual(Buffer.from(signatureOf(key, expires, scope)), signature)),
    );
  }
}

function signatureOf(key: string, expires: string, scope: string): string {
  return createHmac('sha256', key).update(`${expires}:${scope}`).digest('base64url');
}
