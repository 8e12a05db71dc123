import type { IncomingHttpHeaders } from 'node:http';
import { parseByteRange } from '../proxy/byte-range.js';
import { parseHttpDate } from '../proxy/http-date.js';
import type { Reading } from '../store/replaced-bodies.js';

/** Preconditions and ranges (RFC 9110, sections 13 and 14). */

export interface Validators {
  etag: string | undefined;
  modifiedMs?: number | undefined;
  /** When the response was made. A date of change in that same second may stand for two versions. */
  dateMs?: number | undefined;
}

export type Answer =
  | { status: 200 }
  | { status: 304 }
  | { status: 412 }
  | { status: 416 }
  /** `end` is not included. */
  | { status: 206; start: number; end: number };

/** Whether the request can be answered without knowing the body's length or ETag. */
export function isUnconditional(headers: IncomingHttpHeaders): boolean {
  return (
    headers.range === undefined && headers['if-match'] === undefined && headers['if-none-match'] === undefined
  );
}

/** How much of a body a request takes on trust to be of the same version as the rest. */
export function partAsked(method: string, headers: IncomingHttpHeaders): Reading['part'] {
  const namesVersion = headers['if-range'] !== undefined || headers['if-match'] !== undefined;
  const range = method === 'GET' && !namesVersion ? parseByteRange(headers.range) : undefined;
  if (range && ('suffixBytes' in range || range.first > 0)) {
    return 'later range';
  }
  return range?.last === undefined ? 'whole' : 'first range';
}

export function chooseAnswer(
  method: string,
  headers: IncomingHttpHeaders,
  { etag, modifiedMs, dateMs }: Validators,
  sizeBytes: number,
): Answer {
  const { 'if-match': ifMatch, 'if-none-match': ifNoneMatch, 'if-range': ifRange } = headers;
  const isSame = (tag: unknown) => tag === etag && !etag?.startsWith('W/');
  const isAlike = (tag: string) => tag.replace(/^W\//, '') === etag?.replace(/^W\//, '');
  /** Undefined where either side has no date. */
  const changedSince = (header: string | undefined, changedMs = modifiedMs) => {
    const sinceMs = parseHttpDate(header);
    return sinceMs === undefined || changedMs === undefined ? undefined : changedMs > sinceMs;
  };
  const anyOf = (header: string, matches: (tag: string) => boolean) =>
    entityTags(header).some((tag) => tag === '*' || matches(tag));
  if (ifMatch === undefined ? changedSince(headers['if-unmodified-since']) : !anyOf(ifMatch, isSame)) {
    return { status: 412 };
  }
  if (
    ifNoneMatch === undefined
      ? changedSince(headers['if-modified-since'], modifiedMs ?? dateMs) === false
      : anyOf(ifNoneMatch, isAlike)
  ) {
    return { status: 304 };
  }
  const isCurrent =
    ifRange === undefined ||
    isSame(ifRange) ||
    (modifiedMs !== undefined &&
      modifiedMs + 1000 <= (dateMs ?? Date.now()) &&
      parseHttpDate(String(ifRange)) === modifiedMs);
  return method === 'GET' && isCurrent && headers.range !== undefined
    ? answerRange(headers.range, sizeBytes)
    : { status: 200 };
}

function entityTags(header: string): string[] {
  return header.match(/(?:W\/)?"[^"]*"|\*/g) ?? [];
}

function answerRange(header: string, sizeBytes: number): Answer {
  const range = parseByteRange(header);
  if (!range) {
    return { status: 200 };
  }
  const [start, end] =
    'suffixBytes' in range
      ? [Math.max(0, sizeBytes - range.suffixBytes), sizeBytes]
      : [range.first, Math.min(sizeBytes, (range.last ?? Infinity) + 1)];
  return start < end ? { status: 206, start, end } : { status: 416 };
}
