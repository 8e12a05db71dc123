import type { IncomingHttpHeaders } from 'node:http';
import { listOf } from '../proxy/fields.js';

/** The better comes first, and wins a tie. */
const CODINGS = ['br', 'gzip'] as const;
export type Coding = (typeof CODINGS)[number];

/** Below this, what is saved is about what `Content-Encoding` and the coding's own framing take. */
const MIN_BYTES = 256;

/** Manifests, playlists, subtitles and JSON. Media and images are compressed already. */
export function isCompressible(contentType: string): boolean {
  return /^(text|application)\//.test(contentType);
}

/**
 * The coding that a request prefers (RFC 9110, section 12.5.3), or undefined for the bytes as they are.
 * A range is always of those, because a client cannot decode a part of a compressed body.
 */
export function chooseCoding(headers: IncomingHttpHeaders, sizeBytes: number): Coding | undefined {
  if (headers.range !== undefined || sizeBytes < MIN_BYTES) {
    return undefined;
  }
  const weights = new Map(listOf(headers['accept-encoding']?.toString()).map(parseWeighted));
  const weightOf = (name: string) => weights.get(name) ?? weights.get('*') ?? 0;
  const best = CODINGS.reduce((one, other) => (weightOf(other) > weightOf(one) ? other : one));
  return weightOf(best) > 0 && weightOf(best) >= weightOf('identity') ? best : undefined;
}

/** A weight that is malformed counts as a refusal. */
function parseWeighted(member: string): [name: string, weight: number] {
  const [name = '', parameter = 'q=1'] = member.split(';').map((part) => part.trim());
  const [, weight = '0'] = /^q=(0(?:\.\d*)?|1(?:\.0*)?)$/.exec(parameter) ?? [];
  return [name === 'x-gzip' ? 'gzip' : name, Number(weight)];
}
