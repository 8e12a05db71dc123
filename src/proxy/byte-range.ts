/** `last` is included, and unset for a range that runs to the end. */
export type ByteRange = { first: number; last: number | undefined } | { suffixBytes: number };

/** Reads a `Range` header (RFC 9110, section 14.1.2). A malformed one is ignored, and so are several ranges: no player asks for them. */
export function parseByteRange(header: string | undefined): ByteRange | undefined {
  const [, first, last] = /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(header ?? '') ?? [];
  if (!first) {
    return last ? { suffixBytes: Number(last) } : undefined;
  }
  return last && Number(last) < Number(first)
    ? undefined
    : { first: Number(first), last: last ? Number(last) : undefined };
}
