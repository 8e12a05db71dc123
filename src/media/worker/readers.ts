import { type Cursor, type SegmentJob, ticksSaved } from '../job.js';
import { toTicks } from '../ticks.js';

const MAX_READERS = 8;
const MAX_READERS_PER_KEY = 3;
/** Longer than a playing viewer waits between two requests. */
const IDLE_MS = 30_000;
/** A reader this far into a GOP is left to the viewer who brought it there. */
const INVESTED_TICKS = toTicks(4);

export interface Reader extends Cursor {
  close(): void;
}

interface Parked {
  reader: Reader;
  investedTicks: number;
  expiry: NodeJS.Timeout;
}

/** The open demuxers and decoders that a worker keeps between jobs. */
export class Readers {
  /** Least recently used first. */
  #parked: Parked[] = [];
  readonly #onChange: (cursors: Cursor[]) => void;

  constructor(onChange: (cursors: Cursor[]) => void) {
    this.#onChange = onChange;
  }

  /** Hands out the reader that is nearest before the job, else one that may be moved. */
  take(job: SegmentJob): Reader | undefined {
    const sameKey = this.#parked.filter(({ reader }) => reader.readerKey === job.readerKey);
    const saving = ({ reader }: Parked) => ticksSaved(job, reader) ?? -1;
    const [nearest] = sameKey.filter((parked) => saving(parked) >= 0).sort((a, b) => saving(b) - saving(a));
    const movable = sameKey.find(
      ({ investedTicks }) => investedTicks <= INVESTED_TICKS || sameKey.length >= MAX_READERS_PER_KEY,
    );
    const chosen = nearest ?? movable;
    return chosen && this.#remove(chosen);
  }

  park(reader: Reader, job: SegmentJob): void {
    const ahead = reader.positionTicks - (job.entries[0]?.ticks ?? 0);
    const parked: Parked = {
      reader,
      investedTicks: Number.isFinite(ahead) ? ahead : 0,
      expiry: setTimeout(() => this.#remove(parked).close(), IDLE_MS),
    };
    this.#parked.push(parked);
    const [oldest] = this.#parked;
    if (oldest && this.#parked.length > MAX_READERS) {
      this.#remove(oldest).close();
    }
    this.#announce();
  }

  #remove(parked: Parked): Reader {
    clearTimeout(parked.expiry);
    this.#parked = this.#parked.filter((other) => other !== parked);
    this.#announce();
    return parked.reader;
  }

  #announce(): void {
    this.#onChange(
      this.#parked.map(({ reader: { readerKey, positionTicks } }) => ({ readerKey, positionTicks })),
    );
  }
}
