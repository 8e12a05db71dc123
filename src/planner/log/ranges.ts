/** In a `Content-Range`, which says what was sent, and else in a `Range`, which says what was asked for. */
const AMONG_FIELDS = [
  /bytes \d+-\d+\/[\d*]/,
  /bytes=\d*-\d*(?:, ?\d*-\d*)*/,
  /(?<="|range=)\d+-\d*(?=["\s]|$)/i,
];
const SINGLE = /^(?:bytes[= :]*)?(\d{1,15}) ?- ?(\d*)(?:\/[\d*]+)?$/i;

/** The end is not included, and is infinite for `bytes=100-`. */
export interface ByteRange {
  start: number;
  end: number;
}

/** Finds a range in a part of a line whose fields have no names. */
export function rangeAmong(fields: string): string {
  return AMONG_FIELDS.map((pattern) => pattern.exec(fields)?.[0]).find(Boolean) ?? '';
}

/** Undefined where the text does not give one place in the file, as `bytes=-500` and `bytes=0-9,20-29` do not. */
export function parseRange(text: string): ByteRange | undefined {
  const unescaped = text.replace(/%3D|%20|\+/gi, '=').replace(/%2F/i, '/');
  const [, first, last] = SINGLE.exec(unescaped) ?? [];
  const [start, end] = [Number(first), last ? Number(last) + 1 : Infinity];
  return start < end ? { start, end } : undefined;
}
