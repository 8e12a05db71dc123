import type { OutgoingHttpHeaders } from 'node:http';
import { cdnDirectivesOf } from './cdn-cache-control.js';
import { type Fields, fieldOf, listOf } from './fields.js';
import { parseHttpDate } from './http-date.js';

/** What RFC 9111, RFC 5861 and RFC 9213 let a shared cache do. The numbers in comments are sections of RFC 9111. */

/** Statuses that may be kept with no word from the origin (RFC 9110, 15.1). */
const HEURISTICALLY_CACHEABLE = [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501];
const UNDERSTOOD = [...HEURISTICALLY_CACHEABLE, 302, 303, 307, 400, 403, 500, 502, 503, 504];
const MAX_SECONDS = 2 ** 31;
const HEURISTIC_FRACTION = 0.1;

export interface ResponseHead {
  status: number;
  fields: Fields;
  /** Unix time when the request was sent, and when its response came. */
  requestMs: number;
  responseMs: number;
}

export type Reuse = 'fresh' | 'while-revalidating' | 'stale' | 'refused-by-request';

/** The first of each directive counts. One with no argument has the value `''`. */
export function directivesOf(header: unknown): Map<string, string> {
  const directives = new Map<string, string>();
  for (const [, name = '', value = ''] of String(header ?? '').matchAll(
    /([^\s,="]+)(?:=("(?:[^"\\]|\\.)*"|[^,]*))?/g,
  )) {
    if (!directives.has(name.toLowerCase())) {
      directives.set(name.toLowerCase(), value.trim().replace(/^"(.*)"$/, '$1'));
    }
  }
  return directives;
}

/** `CDN-Cache-Control` takes the place of both `Cache-Control` and `Expires` (RFC 9213, 2.2). */
function controlOf({ fields }: ResponseHead): Map<string, string> {
  return cdnDirectivesOf(fields) ?? directivesOf(fieldOf(fields, 'cache-control'));
}

function expiresOf({ fields }: ResponseHead): string | undefined {
  return cdnDirectivesOf(fields) ? undefined : fieldOf(fields, 'expires');
}

/** An argument that is there but is not a number counts as 0, which errs towards asking the origin (4.2.1). */
function secondsOf(value: string | undefined): number | undefined {
  return value === undefined ? undefined : /^\d+$/.test(value) ? Math.min(Number(value), MAX_SECONDS) : 0;
}

function statesFreshness(head: ResponseHead): boolean {
  const control = controlOf(head);
  return ['public', 'max-age', 's-maxage'].some((name) => control.has(name)) || expiresOf(head) !== undefined;
}

/**
 * Section 3, with more care over cookies: one that is set is taken for one client's unless the
 * response says `public`, and one that was sent may be why an origin that says nothing answered at all.
 */
export function isStorable(head: ResponseHead, request: OutgoingHttpHeaders): boolean {
  const control = controlOf(head);
  const has = (...names: string[]) => names.some((name) => control.has(name));
  const isForbidden = has('must-understand') ? !UNDERSTOOD.includes(head.status) : has('no-store');
  const isPersonal =
    has('private') ||
    (request.authorization !== undefined && !has('public', 's-maxage', 'must-revalidate')) ||
    (fieldOf(head.fields, 'set-cookie') !== undefined && !has('public'));
  const isAllowed =
    statesFreshness(head) || (HEURISTICALLY_CACHEABLE.includes(head.status) && request.cookie === undefined);
  return (
    isAllowed &&
    !isForbidden &&
    !isPersonal &&
    head.status !== 206 &&
    head.status !== 304 &&
    !directivesOf(request['cache-control']).has('no-store') &&
    !listOf(fieldOf(head.fields, 'vary')).includes('*')
  );
}

/** The request's values of the fields that the response varies on, in one comparable string (4.1). */
export function variantOf({ fields }: ResponseHead, request: OutgoingHttpHeaders): string {
  const names = listOf(fieldOf(fields, 'vary')).sort();
  const tidy = (value: unknown) =>
    value === undefined
      ? null
      : String(value)
          .split(',')
          .map((part) => part.trim())
          .join(',');
  return JSON.stringify(
    names.map((name) => [name, tidy(Object.hasOwn(request, name) ? request[name] : undefined)]),
  );
}

/** Section 4.2.1. @param heuristicLimitSeconds The most that is assumed where the origin says nothing. */
export function lifetimeSeconds(head: ResponseHead, heuristicLimitSeconds: number): number {
  const control = controlOf(head);
  const date = parseHttpDate(fieldOf(head.fields, 'date')) ?? head.responseMs;
  const expires = expiresOf(head);
  const explicit = secondsOf(control.get('s-maxage') ?? control.get('max-age'));
  if (explicit !== undefined || expires !== undefined) {
    return explicit ?? Math.max(0, ((parseHttpDate(expires, head.responseMs) ?? date) - date) / 1000);
  }
  const unchangedSeconds = (date - (parseHttpDate(fieldOf(head.fields, 'last-modified')) ?? date)) / 1000;
  return Math.min(Math.max(0, HEURISTIC_FRACTION * unchangedSeconds), heuristicLimitSeconds);
}

/** Section 4.2.3. The first member of `Age` counts, and is ignored unless it is a whole number (5.1). */
export function ageSeconds({ fields, requestMs, responseMs }: ResponseHead, nowMs: number): number {
  const [stated = ''] = listOf(fieldOf(fields, 'age'));
  const apparent = (responseMs - (parseHttpDate(fieldOf(fields, 'date')) ?? responseMs)) / 1000;
  const corrected = (/^\d+$/.test(stated) ? Number(stated) : 0) + (responseMs - requestMs) / 1000;
  // A Date is in whole seconds, so up to one of the apparent age is only rounding.
  return Math.min(MAX_SECONDS, Math.max(apparent - 1, corrected) + Math.max(0, nowMs - responseMs) / 1000);
}

/** Section 4.2.4. */
function mayBeServedStale(control: Map<string, string>): boolean {
  return !['must-revalidate', 'proxy-revalidate', 's-maxage', 'no-cache'].some((name) => control.has(name));
}

export function reuseOf(
  head: ResponseHead,
  request: OutgoingHttpHeaders,
  age: number,
  lifetime: number,
): Reuse {
  const control = controlOf(head);
  const wishes = directivesOf(request['cache-control']);
  const staleSeconds = age - lifetime;
  if (control.has('no-cache')) {
    return 'stale';
  }
  const tooOld = age >= (secondsOf(wishes.get('max-age')) ?? Infinity);
  if (wishes.has('no-cache') || tooOld || -staleSeconds < (secondsOf(wishes.get('min-fresh')) ?? -Infinity)) {
    return 'refused-by-request';
  }
  if (staleSeconds < 0) {
    return 'fresh';
  }
  const tolerated = wishes.get('max-stale') === '' ? Infinity : (secondsOf(wishes.get('max-stale')) ?? -1);
  if (!mayBeServedStale(control)) {
    return 'stale';
  }
  if (staleSeconds < (secondsOf(control.get('stale-while-revalidate')) ?? 0)) {
    return 'while-revalidating';
  }
  return staleSeconds <= tolerated ? 'fresh' : 'stale';
}

/**
 * Whether a stored response may stand in for a failure. `stale-if-error` sets the limit where it
 * is given. Without it there is none, but only for an origin that is out of reach or says it is down.
 * @param status Undefined if no response came.
 */
export function standsInFor(
  status: number | undefined,
  head: ResponseHead,
  request: OutgoingHttpHeaders,
  staleSeconds: number,
): boolean {
  const control = controlOf(head);
  const limit = secondsOf(
    directivesOf(request['cache-control']).get('stale-if-error') ?? control.get('stale-if-error'),
  );
  const isDown = status === undefined || [429, 502, 503, 504].includes(status);
  const isFresh = staleSeconds < 0 && !control.has('no-cache');
  const covers = limit === undefined ? isDown : (isDown || status === 500) && staleSeconds <= limit;
  return covers && (isFresh || mayBeServedStale(control));
}

/**
 * The headers that ask whether a stored response is still good (4.3.1). A date alone misses a second
 * change within its second, and a file server's file that was replaced by an older one.
 */
export function conditionsFor(head: ResponseHead): OutgoingHttpHeaders {
  const [etag, modified, date] = ['etag', 'last-modified', 'date'].map((name) => fieldOf(head.fields, name));
  const hadSettled = (parseHttpDate(date) ?? 0) - (parseHttpDate(modified) ?? Infinity) > 1000;
  const hasControl = (cdnDirectivesOf(head.fields) ?? fieldOf(head.fields, 'cache-control')) !== undefined;
  const trustsDate = etag !== undefined || (hadSettled && hasControl);
  const conditions = {
    ...(etag && { 'if-none-match': etag }),
    ...(modified && trustsDate && { 'if-modified-since': modified }),
  };
  return head.status === 200 ? conditions : {};
}

/** The stored fields after a 304 (3.2). Those that describe the stored bytes stay. */
export function freshened(stored: Fields, update: Fields): Fields {
  const pinned = ['content-length', 'content-encoding', 'content-range', 'content-md5', 'etag'];
  const changes = update.filter(([name]) => !pinned.includes(name));
  const replaced = new Set(['age', 'date', ...changes.map(([name]) => name)]);
  return [...stored.filter(([name]) => !replaced.has(name)), ...changes];
}

/** Whether a 304 is about the stored response, and not another version (section 4.3.4). */
export function confirms(notModified: Fields, stored: Fields): boolean {
  const [given, held] = [notModified, stored].map((fields) => fieldOf(fields, 'etag')?.replace(/^W\//, ''));
  return given === undefined || held === undefined || given === held;
}
