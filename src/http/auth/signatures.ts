import { createHmac, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { Problem } from '../../problem.js';

const TOKEN = /^(\d{1,12})\.([\w-]{43})$/;
const MAX_REMEMBERED_TOKENS = 50_000;
/** A token for a folder further down than this is not recognised. Each folder on the way costs a hash. */
const MAX_SCOPE_DEPTH = 32;

/** What a valid token says. */
interface Claims {
  scope: string;
  /** In Unix seconds. */
  expires: number;
}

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
  readonly #verified = new LRUCache<string, Claims>(atMost(MAX_REMEMBERED_TOKENS));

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
    const seconds = this.secondsLeft(token, path);
    if (seconds !== undefined) {
      return seconds;
    }
    if (token === undefined) {
      throw new Problem('bad-signature', 'This server only serves signed URLs: /s/<token>/…');
    }
    throw new Problem(
      'bad-signature',
      this.#claimsOf(token, path)
        ? 'The signature has expired.'
        : 'The signature is not valid for this path.',
    );
  }

  /** For how many more seconds the token opens the path. Undefined if it does not. */
  secondsLeft(token: string | undefined, path: string): number | undefined {
    if (!this.isEnabled) {
      return Infinity;
    }
    const claims = token === undefined ? undefined : this.#claimsOf(token, path);
    const seconds = claims ? claims.expires - Date.now() / 1000 : 0;
    return seconds > 0 ? Math.floor(seconds) : undefined;
  }

  /** Undefined unless the token was signed for the path or a folder above it. */
  #claimsOf(token: string, path: string): Claims | undefined {
    const known = this.#verified.get(token);
    if (known) {
      const { scope } = known;
      return scope === path || (scope.endsWith('/') && path.startsWith(scope)) ? known : undefined;
    }
    const [, expires, signature] = TOKEN.exec(token) ?? [];
    if (expires === undefined || signature === undefined) {
      return undefined;
    }
    const given = Buffer.from(signature);
    const isSignedFor = (scope: string) =>
      this.#keys.some((key) => timingSafeEqual(Buffer.from(signatureOf(key, expires, scope)), given));
    const scope = isSignedFor(path) ? path : foldersAbove(path).find(isSignedFor);
    const claims = scope === undefined ? undefined : { scope, expires: Number(expires) };
    if (claims) {
      this.#verified.set(token, claims);
    }
    return claims;
  }
}

function foldersAbove(path: string): string[] {
  return [...path.matchAll(/\//g)].slice(0, MAX_SCOPE_DEPTH).map(({ index }) => path.slice(0, index + 1));
}

function signatureOf(key: string, expires: string, scope: string): string {
  return createHmac('sha256', key).update(`${expires}:${scope}`).digest('base64url');
}
