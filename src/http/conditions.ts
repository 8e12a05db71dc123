import type { IncomingHttpHeaders } from 'node:http';

/** Preconditions and ranges (RFC 9110, sections 13 and 14) for a body with a strong ETag and no date. */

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

export function chooseAnswer(
  method: string,
  headers: IncomingHttpHeaders,
  etag: string,
  sizeBytes: number,
): Answer {
  const ifMatch = headers['if-match'];
  if (ifMatch !== undefined && !entityTags(ifMatch).some((tag) => tag === '*' || tag === etag)) {
    return { status: 412 };
  }
  if (
    entityTags(headers['if-none-match'] ?? '').some((tag) => tag === '*' || tag.replace(/^W\//, '') === etag)
  ) {
    return { status: 304 };
  }
  const ifRange = headers['if-range'];
  const rangeApplies = method === 'GET' && (ifRange === undefined || ifRange === etag);
  return rangeApplies && headers.range !== undefined ? parseRange(headers.range, sizeBytes) : { status: 200 };
}

function entityTags(header: string): string[] {
  return header.match(/(?:W\/)?"[^"]*"|\*/g) ?? [];
}

/** A malformed header is ignored, and so are several ranges: no player asks for them. */
function parseRange(header: string, sizeBytes: number): Answer {
  const [, first, last] = /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(header) ?? [];
  if ((!first && !last) || (first && last && Number(last) < Number(first))) {
    return { status: 200 };
  }
  const start = first ? Number(first) : Math.max(0, sizeBytes - Number(last));
  const end = first && last ? Math.min(sizeBytes, Number(last) + 1) : sizeBytes;
  return start < end ? { status: 206, start, end } : { status: 416 };
}
