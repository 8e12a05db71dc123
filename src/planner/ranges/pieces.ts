/** CloudFront, HAProxy and others count a response's headers among its bytes. */
const MAX_HEADER_BYTES = 2048;
const MAX_HEADER_SHARE = 0.02;

/** A stretch of a file that was sent. The end is not included. */
export interface Span {
  start: number;
  end: number;
  /** Whether the log states the end. Otherwise it follows from the bytes sent. */
  isExact: boolean;
  requests: number;
}

export interface Piece {
  start: number;
  end: number;
  /** Less than its length if it has gaps that nobody asked for. */
  bytes: number;
}

/**
 * Cuts a file wherever a span begins or ends, so that each span is a run of whole pieces.
 * An end that is only the length of some headers past a cut is moved back to it.
 *
 *     spans    |-------|
 *                  |-------|     |---|
 *     pieces   | 0 | 1 | 2 |     | 3 |
 *
 * @param maxMeanPieces For a request. Past it neighbours are joined, or a replay would take quadratic time.
 */
export function piecesOf(
  spans: readonly Span[],
  maxMeanPieces: number,
): { pieces: Piece[]; isExact: boolean } {
  trimHeaders(spans);
  const changes = new Map<number, number>();
  for (const { start, end, requests } of spans) {
    changes.set(start, (changes.get(start) ?? 0) + requests);
    changes.set(end, (changes.get(end) ?? 0) - requests);
  }
  const pieces: Piece[] = [];
  let [start, covering, visits] = [0, 0, 0];
  for (const end of Float64Array.from(changes.keys()).sort()) {
    if (covering > 0) {
      pieces.push({ start, end, bytes: end - start });
      visits += covering;
    }
    covering += changes.get(end) ?? 0;
    start = end;
  }
  const requests = spans.reduce((sum, span) => sum + span.requests, 0);
  const stride = Math.ceil(visits / requests / maxMeanPieces);
  return { pieces: stride > 1 ? joined(pieces, stride) : pieces, isExact: stride <= 1 };
}

/** The index of the last that starts at or before an offset. */
export function pieceAt(pieces: readonly Piece[], offset: number): number {
  let [low, high] = [0, pieces.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    [low, high] = (pieces[middle]?.start ?? 0) <= offset ? [middle, high] : [low, middle - 1];
  }
  return low;
}

function trimHeaders(spans: readonly Span[]): void {
  const stated = Float64Array.from(
    spans.flatMap(({ start, end, isExact }) => (isExact ? [start, end] : start)),
  );
  stated.sort();
  let [next, cut] = [0, 0];
  for (const span of spans.filter(({ isExact }) => !isExact).sort((one, other) => one.end - other.end)) {
    for (; (stated[next] ?? Infinity) <= span.end; next++) {
      cut = Math.max(cut, stated[next] ?? 0);
    }
    if (span.end - cut <= Math.min(MAX_HEADER_BYTES, MAX_HEADER_SHARE * (span.end - span.start))) {
      span.end = cut;
    }
    cut = span.end;
  }
}

function joined(pieces: readonly Piece[], stride: number): Piece[] {
  const groups: Piece[] = [];
  for (const [nth, piece] of pieces.entries()) {
    const group = nth % stride === 0 ? undefined : groups.at(-1);
    if (group) {
      group.end = piece.end;
      group.bytes += piece.bytes;
    } else {
      groups.push(piece);
    }
  }
  return groups;
}
