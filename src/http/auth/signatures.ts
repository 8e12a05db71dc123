import { createHmac, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { Problem } from '../../problem.js';

const SHARED = 'shared.';
const TOKEN = /^((?:shared\.)?(\d{1,12}))\.([\w-]{43})$/;
const MAX_REMEMBERED_TOKENS = 50_000;
/** A token for a folder further down than this is not recognised. Each folder on the way costs a hash. */
const MAX_SCOPE_DEPTH = 32;

/** What a request is for: a file under an asset version, or anything else of a path. */
export type Target = 'rendition' | 'path';

/** What a valid token says. */
interface Claims {
  scope: string;
  /** In Unix seconds. */
  expires: number;
  /** It opens only renditions. None of their files holds a token, so it cannot be traded for a later one. */
  isShared: boolean;
}

/** Hides every token in a text, wherever it stands. */
export function redactTokens(text: string): string {
  return text.replace(/\d{1,12}\.[\w-]{43}/g, 'redacted');
}

/**
 * A token is `<terms>.<signature>`, and the signature is the base64url HMAC-SHA256 of `<terms>:<scope>`.
 * The scope is a title's path, or a folder's with a slash at its end. The terms are `<expiry>`, in Unix
 * seconds, for a viewer's token, and `shared.<expiry>` for one that a title's viewers share.
 * All terms are signed, so one that limits a token cannot be dropped, and gives other URLs.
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

  /** Opens the renditions of one title, and nothing else. */
  sharedToken(path: string, expiresSeconds: number): string {
    const [key] = this.#keys;
    if (key === undefined) {
      throw new Error('A shared token needs a signing key');
    }
    const terms = SHARED + expiresSeconds;
    return `${terms}.${signatureOf(key, terms, path)}`;
  }

  /** What names all who hold a shared token: its terms. Undefined for a viewer's own. @param token Verified. */
  cohortOf(token: string | undefined): string | undefined {
    return this.isEnabled && token?.startsWith(SHARED) ? token.slice(0, token.lastIndexOf('.')) : undefined;
  }

  /** Returns for how many more seconds the token opens the path, or throws. */
  verify(token: string | undefined, path: string, target: Target = 'path'): number {
    const seconds = this.secondsLeft(token, path, target);
    if (seconds !== undefined) {
      return seconds;
    }
    if (token === undefined) {
      throw new Problem('bad-signature', 'This server only serves signed URLs: /s/<token>/…');
    }
    const claims = this.#claimsOf(token, path);
    if (claims && !opens(claims, target)) {
      throw new Problem(
        'bad-signature',
        "A shared token opens only a title's renditions. Use the viewer's own.",
      );
    }
    throw new Problem(
      'bad-signature',
      claims ? 'The signature has expired.' : 'The signature is not valid for this path.',
    );
  }

  /** For how many more seconds the token opens the path. Undefined if it does not. */
  secondsLeft(token: string | undefined, path: string, target: Target): number | undefined {
    if (!this.isEnabled) {
      return Infinity;
    }
    const claims = token === undefined ? undefined : this.#claimsOf(token, path);
    const seconds = claims && opens(claims, target) ? claims.expires - Date.now() / 1000 : 0;
    return seconds > 0 ? Math.floor(seconds) : undefined;
  }

  /** Undefined unless the token was signed for the path or a folder above it. */
  #claimsOf(token: string, path: string): Claims | undefined {
    const known = this.#verified.get(token);
    if (known) {
      const { scope } = known;
      return scope === path || (scope.endsWith('/') && path.startsWith(scope)) ? known : undefined;
    }
    const [, terms, expires, signature] = TOKEN.exec(token) ?? [];
    if (terms === undefined || signature === undefined) {
      return undefined;
    }
    const given = Buffer.from(signature);
    const isSignedFor = (scope: string) =>
      this.#keys.some((key) => timingSafeEqual(Buffer.from(signatureOf(key, terms, scope)), given));
    const scope = isSignedFor(path) ? path : foldersAbove(path).find(isSignedFor);
    const isShared = terms.startsWith(SHARED);
    const claims = scope === undefined ? undefined : { scope, expires: Number(expires), isShared };
    if (claims) {
      this.#verified.set(token, claims);
    }
    return claims;
  }
}

function opens({ isShared }: Claims, target: Target): boolean {
  return !isShared || target === 'rendition';
}

function foldersAbove(path: string): string[] {
  return [...path.matchAll(/\//g)].slice(0, MAX_SCOPE_DEPTH).map(({ index }) => path.slice(0, index + 1));
}

function signatureOf(key: string, terms: string, scope: string): string {
  return createHmac('sha256', key).update(`${terms}:${scope}`).digest('base64url');
}
