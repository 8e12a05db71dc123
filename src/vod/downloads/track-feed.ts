import { setImmediate } from 'node:timers/promises';
import type { Piece } from '../../media/clip.js';
import { samplesIn } from '../../media/cmaf/fragment.js';
import { describeTrack, type TrackDescription } from '../../media/cmaf/init.js';
import { rejoin, wasOpen } from '../../media/mp4/open-gop-joins.js';
import type { TableSample } from '../../media/mp4/sample-tables.js';
import { StandInSets } from '../../media/mp4/stand-in-sets.js';
import type { Playable } from '../assets/title-graph.js';
import type { Extent } from './extents.js';
import type { Holdings } from './holdings.js';
import type { SourceIndex } from './source-index.js';

/** How many of a track's pieces are asked for at once. */
const PIECES_AT_ONCE = 4;
/** A shorter track is read as soon as the source's index would be. */
const MIN_PIECES_FOR_SOURCE_INDEX = 16;

export type PlacedSample = TableSample & Extent;

export interface TakenPiece {
  /** In decode order. */
  samples: PlacedSample[];
  /** The bytes of the first. */
  firstSample: Buffer;
  /** Its first sample is an HEVC keyframe that the piece before may have repeated. */
  beginsOpen: boolean;
  endTime: number;
}

/** The samples of one of a download's tracks, in decode order. */
export class TrackFeed {
  /** Until when the last sample is shown. Set once all have been given. */
  endTime = 0;
  readonly timescale: number;
  readonly #rendition: Playable;
  readonly #pieces: readonly Piece[];
  readonly #firstHolder: number;
  readonly #holdings: Holdings;
  readonly #sets: StandInSets | undefined;
  readonly #asked = new Map<number, Promise<TakenPiece>>();
  readonly #batches: AsyncGenerator<PlacedSample[]>;
  #batch: PlacedSample[] = [];
  #next = 0;

  /** @param firstHolder The number of its first piece among all of the download's. */
  constructor(
    rendition: Playable,
    pieces: readonly Piece[],
    firstHolder: number,
    holdings: Holdings,
    index: SourceIndex,
  ) {
    this.timescale = describeTrack(rendition).timescale;
    this.#rendition = rendition;
    this.#pieces = pieces;
    this.#firstHolder = firstHolder;
    this.#holdings = holdings;
    this.#sets = rendition.kind === 'audio' ? undefined : new StandInSets(rendition);
    this.#batches = this.#allBatches(index);
  }

  /** Complete once all samples have been given. */
  get description(): TrackDescription {
    return describeTrack(this.#sets?.rung ?? this.#rendition);
  }

  /** When the next sample is shown. Infinity after the last. */
  async nextSeconds(): Promise<number> {
    while (this.#next === this.#batch.length) {
      const { done, value } = await this.#batches.next();
      if (done) {
        return Infinity;
      }
      [this.#batch, this.#next] = [value, 0];
    }
    return (this.#batch[this.#next]?.time ?? Infinity) / this.timescale;
  }

  /** The samples up to the first that is shown at that time or later. */
  async takeUntil(seconds: number): Promise<PlacedSample[]> {
    const taken = [];
    while ((await this.nextSeconds()) < seconds) {
      for (let sample = this.#batch[this.#next]; sample && sample.time / this.timescale < seconds; ) {
        taken.push(sample);
        sample = this.#batch[++this.#next];
      }
    }
    return taken;
  }

  async *#allBatches(index: SourceIndex): AsyncGenerator<PlacedSample[]> {
    const count = this.#pieces.length;
    // A clip's two edges take longest, so they are encoded side by side.
    const [first, last] = [this.#ask(0), this.#ask(count - 1)];
    if (count >= MIN_PIECES_FOR_SOURCE_INDEX && index.mayHave(this.#rendition)) {
      const [second, lastButOne] = await Promise.all([this.#ask(1), this.#ask(count - 2)]);
      const between = await index.between(this.#rendition, second, lastButOne);
      if (between) {
        yield* [(await first).samples, second.samples];
        for (const batch of between) {
          await setImmediate();
          this.#holdings.checkOpen();
          yield batch;
        }
        yield* [lastButOne.samples, (await last).samples];
        this.endTime = (await last).endTime;
        return;
      }
    }
    for (let nth = 0; nth < count; nth++) {
      for (let ahead = nth; ahead < Math.min(count, nth + PIECES_AT_ONCE); ahead++) {
        this.#ask(ahead);
      }
      const { samples, endTime } = await this.#ask(nth);
      this.#asked.delete(nth);
      const next = nth + 1 < count ? await this.#ask(nth + 1) : undefined;
      if (next?.beginsOpen) {
        rejoin(samples, next.samples);
      }
      this.endTime = endTime;
      // Pieces that are in memory would otherwise keep the server from all else.
      await setImmediate();
      yield samples;
    }
  }

  #ask(nth: number): Promise<TakenPiece> {
    const asked = this.#asked.get(nth) ?? this.#take(nth);
    // A failure is met in its turn.
    asked.catch(() => {});
    this.#asked.set(nth, asked);
    return asked;
  }

  async #take(nth: number): Promise<TakenPiece> {
    const [holder, piece] = [this.#firstHolder + nth, this.#pieces[nth]];
    const own = piece ? samplesIn(await this.#holdings.take(holder, this.#rendition, piece)) : [];
    const [first, last] = [own[0], own.at(-1)];
    if (!first || !last) {
      throw new RangeError(`Piece ${nth} of ${this.#rendition.id} has no samples`);
    }
    return {
      samples: own.map(({ presentationTime: time, data, isSync, offset }) => {
        const moved = (isSync && this.#sets?.adopt(data)) || 0;
        return { time, sizeBytes: data.length - moved, isSync, holder, offset: offset + moved };
      }),
      firstSample: Buffer.from(first.data),
      beginsOpen: this.#rendition.codec === 'hevc' && wasOpen(first),
      endTime: last.decodeTime + last.duration,
    };
  }
}
