import { SetupError } from '../problem.js';
import { Numbering } from './numbering.js';
import { factsOf, type RenditionFacts, segmentOf } from './urls.js';

const MAX_OBJECTS = 100_000_000;
export const NONE = -1;
/** An object's fields. They lie side by side, since a request reads several. */
const [LARGEST, REQUESTS, RENDITION, POSITION, FIELDS] = [0, 1, 2, 3, 4];

export interface SeenRendition extends Omit<RenditionFacts, 'title'> {
  title: number;
  objects: number[];
}

/** The distinct objects of a log, numbered from 0, and the renditions that some are segments of. */
export class Catalogue {
  readonly renditions: SeenRendition[] = [];
  readonly #objects = new Numbering();
  readonly #renditionNumbers = new Numbering();
  readonly #titleNumbers = new Numbering();
  #rows = new Float64Array(FIELDS * 1024);
  #count = 0;

  get count(): number {
    return this.#count;
  }

  /** Counts a request, and returns its object. */
  record(key: string, bytes: number, mayBeSegment: boolean): number {
    const object = this.objectOf(key, mayBeSegment);
    this.#rows[FIELDS * object + LARGEST] = Math.max(bytes, this.largestBytesOf(object));
    this.countRequest(object);
    return object;
  }

  /** Adds it if it is new. */
  objectOf(key: string, mayBeSegment: boolean): number {
    const object = this.#objects.numberOf(key);
    if (object === this.#count) {
      this.#add(0);
      const segment = mayBeSegment ? segmentOf(key) : undefined;
      if (segment) {
        this.#place(object, segment.rendition, segment.number, factsOf);
      }
    }
    return object;
  }

  countRequest(object: number): void {
    this.#rows[FIELDS * object + REQUESTS] = this.requestsFor(object) + 1;
  }

  /**
   * A catalogue in which some objects are replaced by their pieces, which are no segments.
   * It has counted no requests, and knows no keys.
   */
  split(piecesOf: (object: number) => number[] | undefined): { parts: Catalogue; firstPartOf: Int32Array } {
    const parts = new Catalogue();
    const firstPartOf = new Int32Array(this.count);
    for (let object = 0; object < this.count; object++) {
      const [first, pieceBytes, index] = [parts.count, piecesOf(object), this.renditionOf(object)];
      firstPartOf[object] = first;
      for (const bytes of pieceBytes ?? [this.largestBytesOf(object)]) {
        parts.#add(bytes);
      }
      const seen = pieceBytes ? undefined : this.renditions[index];
      if (seen) {
        parts.#place(first, `${index}`, this.positionOf(object), () => ({ ...seen, title: `${seen.title}` }));
      }
    }
    return { parts, firstPartOf };
  }

  largestBytesOf(object: number): number {
    return this.#rows[FIELDS * object + LARGEST] ?? 0;
  }

  requestsFor(object: number): number {
    return this.#rows[FIELDS * object + REQUESTS] ?? 0;
  }

  /** Its index in `renditions`, or `NONE`. */
  renditionOf(object: number): number {
    return (this.#rows[FIELDS * object + RENDITION] ?? NONE) | 0;
  }

  /** A segment's number in its URL, until it is given a slot. */
  positionOf(object: number): number {
    return this.#rows[FIELDS * object + POSITION] ?? 0;
  }

  setPosition(object: number, slot: number): void {
    this.#rows[FIELDS * object + POSITION] = slot;
  }

  #add(bytes: number): void {
    const object = this.#count++;
    if (object === MAX_OBJECTS) {
      throw new SetupError(`The log has over ${MAX_OBJECTS / 1e6} million objects. Plan from a part of it.`);
    }
    if (FIELDS * object === this.#rows.length) {
      const larger = new Float64Array(FIELDS * Math.ceil(1.5 * object));
      larger.set(this.#rows);
      this.#rows = larger;
    }
    this.#rows[FIELDS * object + LARGEST] = bytes;
    this.#rows[FIELDS * object + RENDITION] = NONE;
  }

  #place(object: number, name: string, number: number, describe: (name: string) => RenditionFacts): void {
    const rendition = this.#renditionNumbers.numberOf(name);
    if (rendition === this.renditions.length) {
      const facts = describe(name);
      this.renditions.push({ ...facts, title: this.#titleNumbers.numberOf(facts.title), objects: [] });
    }
    this.#rows[FIELDS * object + RENDITION] = rendition;
    this.renditions[rendition]?.objects.push(object);
    this.setPosition(object, number);
  }
}
