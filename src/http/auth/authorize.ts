import type { IncomingMessage } from 'node:http';
import type { FastifyReply } from 'fastify';
import { checkPath } from '../../origin/path.js';
import { canonicalUrl } from '../url-path.js';
import type { Signer, Target } from './signatures.js';
import type { TokenLimits } from './token-limits.js';

const SIGNED = /^\/s\/([^/?]*)(\/.*)$/s;
const tokens = new WeakMap<IncomingMessage, string>();

const YEAR_SECONDS = 31_536_000;
/** What is under an asset version is fixed, because its id names the file's version and the encoding profile. */
export const FOR_EVER = `public, max-age=${YEAR_SECONDS}, immutable`;
/** Without these a CDN may serve a stale copy, after its token has expired. Varnish heeds only the second. */
const NEVER_STALE = 'must-revalidate, stale-while-revalidate=0';

/** Takes `/s/<token>` off a request before it is routed, so that no key or log ever sees the token. */
export function stripToken(request: IncomingMessage): string {
  const { token, url } = splitToken(request.url ?? '/');
  if (token !== undefined) {
    tokens.set(request, token);
  }
  return canonicalUrl(url);
}

/** A request's target, as its token and the URL behind that. */
export function splitToken(target: string): { token: string | undefined; url: string } {
  const whole = originForm(target);
  const match = SIGNED.exec(whole);
  return { token: match?.[1], url: match?.[2] ?? whole };
}

export function withoutToken(url: string): string {
  return splitToken(url).url;
}

/** A proxy may send the absolute form. */
export function originForm(url: string): string {
  return url.startsWith('/') ? url : url.replace(/^https?:\/\/[^/]*/i, '');
}

export function tokenOf({ request }: FastifyReply): string | undefined {
  return tokens.get(request.raw);
}

/** What carries a token that has been verified over to another node: `/s/<token>`, or nothing. */
export function signedPrefix(signer: Signer, token: string | undefined): string {
  return signer.isEnabled ? `/s/${token}` : '';
}

/** A path that a request may read. */
export interface Grant {
  path: string;
  /** Never set for the target `path`. */
  tokenLimits: TokenLimits | undefined;
  /** Keeps other caches from serving a response after its token has expired, or one viewer's to anyone else. */
  limit(cacheControl: string): string;
}

export function authorize(
  signer: Signer,
  { request }: FastifyReply,
  parts: readonly string[],
  target: Target = 'path',
): Grant {
  const path = checkPath(parts);
  const token = tokens.get(request.raw);
  const tokenLimits = signer.verify(token, path, target);
  const limit = (cacheControl: string) => {
    // The response may have waited for an encode.
    const seconds = signer.secondsLeft(token, path, () => true) ?? 0;
    const kept = cacheControl
      .split(/\s*,\s*/)
      .filter((directive) => !/^(|public|private|s-maxage=.*)$/i.test(directive));
    const capped = kept.map((directive) =>
      directive.replace(/(?<=^max-age=)\d+/i, (age) => String(Math.min(Number(age), seconds))),
    );
    // `Expires`, or a cache's own guess, could outlast the signature.
    const isBounded = kept.some((directive) => /^(max-age=\d+|no-cache|no-store)$/i.test(directive));
    return forHoldersOf(signer, token, [...capped, ...(isBounded ? [] : ['no-cache'])].join(', '));
  };
  return { path, tokenLimits, limit: signer.isEnabled ? limit : (cacheControl) => cacheControl };
}

/**
 * For the fast path: what `authorize` makes of `FOR_EVER`. Undefined if the token does not open the segment.
 * @param admits Whether a token with these limits does.
 */
export function segmentCacheControl(
  signer: Signer,
  token: string | undefined,
  path: string,
  admits: (limits: TokenLimits) => boolean,
): string | undefined {
  if (!signer.isEnabled) {
    return FOR_EVER;
  }
  const seconds = signer.secondsLeft(token, path, admits);
  return seconds === undefined
    ? undefined
    : forHoldersOf(signer, token, `max-age=${Math.min(seconds, YEAR_SECONDS)}, immutable`);
}

function forHoldersOf(signer: Signer, token: string | undefined, directives: string): string {
  return signer.cohortOf(token) ? `public, ${directives}, ${NEVER_STALE}` : `private, ${directives}`;
}
