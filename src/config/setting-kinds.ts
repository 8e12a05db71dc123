import { z } from 'zod';
import { DEFAULT_EXCLUDES } from '../origin/exclusions.js';
import { parseBandwidth, parseBytes, parseMilliseconds } from './quantities.js';

/** The kinds of value that settings have, each read from text. */

/** Below this not even audio could play, so the unit has been left out. */
const MIN_BYTES_PER_SECOND = 12_500;

/** @param expected Completes "must be …". */
export function parsed<Value>(parse: (text: string) => Value | undefined, expected: string) {
  return z.string(expected).transform((text, context) => {
    const value = parse(text.trim());
    if (value === undefined) {
      context.addIssue({ code: 'custom', message: expected });
      return z.NEVER;
    }
    return value;
  });
}

export function wholeNumber(least: number, most: number) {
  const parse = (text: string) => (/^\d+$/.test(text) && +text >= least && +text <= most ? +text : undefined);
  return parsed(parse, `a whole number from ${least} to ${most}`);
}

export function matching(pattern: RegExp, expected: string) {
  return parsed((text) => (pattern.test(text) ? text : undefined), expected);
}

export function oneOf<Name extends string>(names: readonly Name[]) {
  return parsed((text) => names.find((name) => name === text.toLowerCase()), `one of: ${names.join(', ')}`);
}

/** Items with commas between them or, in the file, a YAML list. */
export function listOf<ObjectRef extends z.ZodType>(item: ObjectRef, expected: string, separator = /,/) {
  const split = (value: unknown) => (typeof value === 'string' ? value.split(separator) : (value ?? []));
  return z.preprocess(split, z.array(item, expected));
}

export function timeWithin(leastMs: number, mostMs: number, expected: string) {
  return parsed(
    (text) => [parseMilliseconds(text) ?? -1].find((value) => value >= leastMs && value <= mostMs),
    expected,
  );
}

/** A place in a title, written as in a URL. */
export function titleSeconds() {
  return matching(/^\d{1,9}(\.\d{1,20})?$/, 'a time in seconds, such as 12.5').transform(Number);
}

/** A comma between braces belongs to its pattern. */
export function globs() {
  const isKnown = (glob: string) =>
    !glob.startsWith('!') ||
    DEFAULT_EXCLUDES.some((name) => name.toLowerCase() === glob.slice(1).toLowerCase());
  const glob = parsed(
    (text) => (/[^/]/.test(text) && text.length <= 4096 && isKnown(text) ? text : undefined),
    'patterns such as *.part or private/**, or ! before a default such as #recycle',
  );
  return listOf(glob, 'a list of patterns', /,(?![^{]*\})/);
}

export const size = () => parsed(parseBytes, 'a size such as 10GB, 1.5 GiB or 500m');
export const path = () => matching(/^[^\0]+$/, 'a path');
export const bandwidth = () =>
  parsed(
    (text) => [parseBandwidth(text) ?? 0].find((rate) => rate >= MIN_BYTES_PER_SECOND),
    'a rate of at least 100kbit, such as 200Mbit or 25MB/s',
  );
