import type { IncomingMessage } from 'node:http';
import type { FastifyReply } from 'fastify';
import { checkPath } from '../../origin/path.js';
import { canonicalUrl } from '../url-path.js';
import type { Signer } from './signatures.js';

const SIGNED = /^\/s\/([^/?]*)(\/.*)$/s;
const tokens = new WeakMap<IncomingMessage, string>();

/** Takes `/s/<token>` off a request before it is routed, so that no key or log ever sees the token. */
export function stripToken(request: IncomingMessage): string {
  const [, token] = SIGNED.exec(originForm(request.url ?? '/')) ?? [];
  if (token !== undefined) {
    tokens.set(request, token);
  }
  return canonicalUrl(withoutToken(request.url ?? '/'));
}

export function withoutToken(url: string): string {
  return originForm(url).replace(SIGNED, '$2');
}

/** A proxy may send the absolute form. */
export function originForm(url: string): string {
  return url.replace(/^https?:\/\/[^/]*/i, '');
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
  /** For how much longer. */
  seconds: number;
  /**
   * Keeps other caches from serving a signed response to anyone else, or after its signature has expired.
   * @param lateSeconds How long from now the response may be sent.
   */
  limit(cacheControl: string, lateSeconds?: number): string;
}

export function authorize(signer: Signer, { request }: FastifyReply, parts: readonly string[]): Grant {
  const path = checkPath(parts);
  const seconds = signer.verify(tokens.get(request.raw), path);
  const limit = (cacheControl: string, lateSeconds = 0) => {
    const left = Math.max(0, seconds - lateSeconds);
    const kept = cacheControl
      .split(/\s*,\s*/)
      .filter((directive) => !/^(|public|private|s-maxage=.*)$/i.test(directive));
    const capped = kept.map((directive) =>
      directive.replace(/(?<=^max-age=)\d+/i, (age) => String(Math.min(Number(age), left))),
    );
    // `Expires`, or a cache's own guess, could outlast the signature.
    const isBounded = kept.some((directive) => /^(max-age=\d+|no-cache|no-store)$/i.test(directive));
    return ['private', ...capped, ...(isBounded ? [] : ['no-cache'])].join(', ');
  };
  return { path, seconds, limit: signer.isEnabled ? limit : (cacheControl) => cacheControl };
}
