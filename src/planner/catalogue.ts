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

  get count(): number {
    return this.#objects.count;
  }

  /** Counts a request, and returns its object. */
  record(key: string, bytes: number, mayBeSegment: boolean): number {
    const known = this.count;
    const object = this.#objects.numberOf(key);
    if (object === known) {
      this.#add(object, mayBeSegment ? segmentOf(key) : undefined);
    }
    this.#rows[FIELDS * object + LARGEST] = Math.max(bytes, this.largestBytesOf(object));
    this.#rows[FIELDS * object + REQUESTS] = this.requestsFor(object) + 1;
    return object;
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

  #add(object: number, segment: ReturnType<typeof segmentOf>): void {
    if (object === MAX_OBJECTS) {
      throw new SetupError(`The log has over ${MAX_OBJECTS / 1e6} million objects. Plan from a part of it.`);
    }
    if (FIELDS * object === this.#rows.length) {
      const larger = new Float64Array(FIELDS * Math.ceil(1.5 * object));
      larger.set(this.#rows);
      this.#rows = larger;
    }
    const rendition = segment ? this.#renditionNumbers.numberOf(segment.rendition) : NONE;
    this.#rows[FIELDS * object + RENDITION] = rendition;
    if (segment) {
      if (rendition === this.renditions.length) {
        const facts = factsOf(segment.rendition);
        this.renditions.push({ ...facts, title: this.#titleNumbers.numberOf(facts.title), objects: [] });
      }
      this.renditions[rendition]?.objects.push(object);
      this.setPosition(object, segment.number);
    }
  }
}
