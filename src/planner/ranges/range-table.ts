import { type Catalogue, NONE } from '../catalogue.js';
import type { ByteRange } from '../log/ranges.js';
import { Numbering } from '../numbering.js';
import { checkMemory } from '../replay.js';
import { CONTINUED, Spool } from '../spool.js';
import { type Piece, pieceAt, piecesOf, type Span } from './pieces.js';

/** A replay has this many rows for a request for a range, on average, and `SPARE_ROWS` more in all. */
const MEAN_ROWS = 16;
const SPARE_ROWS = 1e6;
const WHOLE: ByteRange = { start: 0, end: Infinity };
const CHECK_EVERY = 2 ** 16;

interface FileSpan extends Span {
  object: number;
}

/**
 * The distinct ranges of a log. How they overlap is only known at its end, so until then a request for one
 * has a negative number in place of an object.
 */
export class RangeTable {
  readonly #numbers = new Numbering();
  readonly #spans: FileSpan[] = [];

  get isEmpty(): boolean {
    return this.#spans.length === 0;
  }

  /** Counts a request, and returns what stands for its object. */
  record(object: number, range: ByteRange, sentBytes: number): number {
    const index = this.#indexOf(object, range, sentBytes);
    this.#spanAt(index).requests++;
    return ~index;
  }

  /** The same log, in which each piece of a file with ranges is an object. */
  cut(catalogue: Catalogue, spool: Spool): { catalogue: Catalogue; spool: Spool; joinedFiles: number } {
    const { files, joinedFiles } = this.#piecesByFile(catalogue, spool);
    const { parts, firstPartOf } = catalogue.split((object) => files.get(object)?.map(({ bytes }) => bytes));
    const rows = new Spool();
    for (const { count, objects, bytes, seconds, sites, marks } of spool.batches()) {
      for (let at = 0; at < count; at++) {
        const [logged, sentBytes] = [objects[at] ?? 0, bytes[at] ?? 0];
        const object = logged < 0 ? this.#spanAt(~logged).object : logged;
        const add = (nth: number, partBytes: number, mark: number) => {
          const part = (firstPartOf[object] ?? 0) + nth;
          parts.countRequest(part);
          rows.add(part, partBytes, seconds[at] ?? 0, sites[at] ?? 0, mark);
        };
        const pieces = files.get(object);
        if (pieces) {
          const span = this.#spanAt(logged < 0 ? ~logged : this.#indexOf(object, WHOLE, sentBytes));
          spread(span, sentBytes, pieces, add);
        } else {
          add(0, sentBytes, marks[at] ?? 0);
        }
      }
    }
    return { catalogue: parts, spool: rows, joinedFiles };
  }

  #piecesByFile(catalogue: Catalogue, spool: Spool): { files: Map<number, Piece[]>; joinedFiles: number } {
    // Some players ask for each whole segment as a range.
    const spansByFile = new Map(
      this.#spans
        .filter(({ object, start }) => start > 0 || catalogue.renditionOf(object) === NONE)
        .map(({ object }): [number, Span[]] => [object, []]),
    );
    for (const { count, objects, bytes } of spool.batches()) {
      for (const [at, object] of objects.subarray(0, count).entries()) {
        if (spansByFile.has(object)) {
          this.record(object, WHOLE, bytes[at] ?? 0);
        }
      }
    }
    let requests = 0;
    for (const span of this.#spans) {
      spansByFile.get(span.object)?.push(span);
      requests += span.requests;
    }
    const files = new Map<number, Piece[]>();
    let joinedFiles = 0;
    for (const [object, spans] of spansByFile) {
      const { pieces, isExact } = piecesOf(spans, MEAN_ROWS + SPARE_ROWS / requests);
      files.set(object, pieces);
      joinedFiles += isExact ? 0 : 1;
    }
    return { files, joinedFiles };
  }

  /** A response that was cut short, or that met the file's end, has less than was asked for. */
  #indexOf(object: number, { start, end: askedEnd }: ByteRange, sentBytes: number): number {
    const end = Math.min(askedEnd, start + Math.max(1, sentBytes));
    const isExact = end === askedEnd;
    const index = this.#numbers.numberOf(`${object} ${start} ${end} ${isExact}`);
    if (index === this.#spans.length) {
      this.#spans.push({ object, start, end, isExact, requests: 0 });
      if (index % CHECK_EVERY === 0) {
        checkMemory();
      }
    }
    return index;
  }

  #spanAt(index: number): FileSpan {
    const span = this.#spans[index];
    if (!span) {
      throw new RangeError(`There is no range ${index}.`);
    }
    return span;
  }
}

/** Shares a response's bytes among its pieces. The last takes any that were headers. */
function spread(
  span: Span,
  sentBytes: number,
  pieces: readonly Piece[],
  add: (nth: number, bytes: number, mark: number) => void,
): void {
  const last = pieceAt(pieces, span.end - 1);
  let offset = span.start;
  for (let nth = pieceAt(pieces, offset); nth < last; nth++) {
    const end = pieces[nth]?.end ?? offset;
    add(nth, end - offset, CONTINUED);
    offset = end;
  }
  add(last, sentBytes - (offset - span.start), 0);
}
