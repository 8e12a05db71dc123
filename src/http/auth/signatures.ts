import { createHmac, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { errorMessage, Problem } from '../../problem.js';
import { formatLimits, parseLimits, type TokenLimits } from './token-limits.js';

const SHARED = 'shared.';
const TOKEN = /^((?:shared\.)?(\d{1,12})(~[\w.=~+-]{0,200})?)\.([\w-]{43})$/;
const MAX_REMEMBERED_TOKENS = 50_000;
/** A token for a folder further down than this is not recognised. Each folder on the way costs a hash. */
const MAX_SCOPE_DEPTH = 32;

/**
 * What a request is for.
 * - `rendition`: a file under an asset version. Its route keeps to a token's limits.
 * - `title`: another view of a title, whose route keeps to them too.
 * - `path`: anything else. No token with limits opens it.
 */
export type Target = 'rendition' | 'title' | 'path';

/** What a valid token says. */
interface Claims {
  scope: string;
  /** In Unix seconds. */
  expires: number;
  /** It opens only renditions. None of their files holds a token, so it cannot be traded for a later one. */
  isShared: boolean;
  limits?: TokenLimits | undefined;
  /** Why its limits cannot be read. It then opens nothing. */
  fault?: string;
}

/** Hides the signature of every token in a text, wherever it stands. Terms that are valid end in a digit. */
export function redactTokens(text: string): string {
  return text.replace(/\d{1,12}\.[\w-]{43}/g, 'redacted');
}

/**
 * A token is `<terms>.<signature>`, and the signature is the base64url HMAC-SHA256 of `<terms>:<scope>`.
 * The scope is a title's path, or a folder's with a slash at its end. The terms are `<expiry>`, in Unix
 * seconds, for a viewer's token, and `shared.<expiry>` for one that a title's viewers share.
 * Limits may follow the expiry. A release that does not know them refuses the token.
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
  prefixFor(scope: string, expiresSeconds: number, limits?: TokenLimits): string {
    const [key] = this.#keys;
    const terms = expiresSeconds + formatLimits(limits);
    return key === undefined ? '' : `s/${terms}.${signatureOf(key, terms, scope)}/`;
  }

  /** Opens the renditions of one title, and nothing else. */
  sharedToken(path: string, expiresSeconds: number, limits: TokenLimits | undefined): string {
    const [key] = this.#keys;
    if (key === undefined) {
      throw new Error('A shared token needs a signing key');
    }
    const terms = SHARED + expiresSeconds + formatLimits(limits);
    return `${terms}.${signatureOf(key, terms, path)}`;
  }

  /** What names all who hold a shared token: its terms. Undefined for a viewer's own. @param token Verified. */
  cohortOf(token: string | undefined): string | undefined {
    return this.isEnabled && token?.startsWith(SHARED) ? token.slice(0, token.lastIndexOf('.')) : undefined;
  }

  /** Throws unless the token opens the target. Returns its limits, to which the caller has to keep. */
  verify(token: string | undefined, path: string, target: Target = 'path'): TokenLimits | undefined {
    if (!this.isEnabled) {
      return undefined;
    }
    if (token === undefined) {
      throw new Problem('bad-signature', 'This server only serves signed URLs: /s/<token>/…');
    }
    const claims = this.#claimsOf(token, path);
    if (!claims) {
      throw new Problem('bad-signature', 'The signature is not valid for this path.');
    }
    const refusal = refusalOf(claims, target);
    if (refusal) {
      throw refusal;
    }
    return claims.limits;
  }

  /** Whether a token was signed for a folder above the path, and so opens the files beside it. */
  opensFolderOf(token: string | undefined, path: string): boolean {
    return token !== undefined && (this.#claimsOf(token, path)?.scope.endsWith('/') ?? false);
  }

  /**
   * For how many more seconds the token opens a title's renditions. Undefined if it does not.
   * @param admits Whether a token with these limits will do.
   */
  secondsLeft(
    token: string | undefined,
    path: string,
    admits: (limits: TokenLimits) => boolean,
  ): number | undefined {
    if (!this.isEnabled) {
      return Infinity;
    }
    const claims = token === undefined ? undefined : this.#claimsOf(token, path);
    if (!claims || claims.fault !== undefined || (claims.limits && !admits(claims.limits))) {
      return undefined;
    }
    const seconds = claims.expires - Date.now() / 1000;
    return seconds > 0 ? Math.floor(seconds) : undefined;
  }

  /** Undefined unless the token was signed for the path or a folder above it. */
  #claimsOf(token: string, path: string): Claims | undefined {
    const known = this.#verified.get(token);
    if (known) {
      const { scope } = known;
      return scope === path || (scope.endsWith('/') && path.startsWith(scope)) ? known : undefined;
    }
    // An app's URL builder may have percent-encoded the limits.
    const plain = token.replace(/%(3d|7e)/gi, (code) => decodeURIComponent(code));
    const [, terms, expires, limitTerms = '', signature] = TOKEN.exec(plain) ?? [];
    if (terms === undefined || signature === undefined) {
      return undefined;
    }
    const given = Buffer.from(signature);
    const isSignedFor = (scope: string) =>
      this.#keys.some((key) => timingSafeEqual(Buffer.from(signatureOf(key, terms, scope)), given));
    const scope = isSignedFor(path) ? path : foldersAbove(path).find(isSignedFor);
    if (scope === undefined) {
      return undefined;
    }
    const claims: Claims = { scope, expires: Number(expires), isShared: terms.startsWith(SHARED) };
    try {
      claims.limits = parseLimits(limitTerms);
    } catch (error) {
      claims.fault = errorMessage(error);
    }
    this.#verified.set(token, claims);
    return claims;
  }
}

function refusalOf({ expires, isShared, limits, fault }: Claims, target: Target): Problem | undefined {
  if (fault !== undefined) {
    return new Problem('bad-signature', `The token is malformed: ${fault}`);
  }
  if (isShared && target !== 'rendition') {
    return new Problem(
      'bad-signature',
      "A shared token opens only a title's renditions. Use the viewer's own.",
    );
  }
  if (expires <= Date.now() / 1000) {
    return new Problem('bad-signature', 'The signature has expired.');
  }
  return limits && target === 'path'
    ? new Problem('outside-token', 'A token with start, end or max_height does not open this route.')
    : undefined;
}

function foldersAbove(path: string): string[] {
  return [...path.matchAll(/\//g)].slice(0, MAX_SCOPE_DEPTH).map(({ index }) => path.slice(0, index + 1));
}

function signatureOf(key: string, terms: string, scope: string): string {
  return createHmac('sha256', key).update(`${terms}:${scope}`).digest('base64url');
}
