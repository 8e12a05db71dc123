import { type ImageJob, type PreviewJob, type ReadPlan, ticksSaved, type VideoJob } from '../../job.js';
import type { SeekPoint } from '../../source-info.js';
import type { Reader } from '../readers.js';
import type { Steps } from '../steps.js';
import type { DecodedFrame } from './deinterlacer.js';
import { Scaler } from './scaler.js';
import { VideoDecoder } from './video-decoder.js';
import type { VideoFeed } from './video-feed.js';

/** Whether a frame will not be shown. @param packetTicks The times of the job's packets so far, in decode order. */
type DropTest = (packetTicks: readonly number[], ticks: number) => boolean;

/** A place in a stream of frames. It outlives its job, so that the next piece goes on from there. */
export class VideoReader implements Reader {
  readonly readerKey: string;
  /** Every frame taken or skipped so far is before this time. */
  positionTicks = 0;
  /** The last frame taken. */
  shown: DecodedFrame | undefined;
  readonly #feed: VideoFeed;
  readonly #frameTicks: number;
  readonly #isRushed: boolean;
  #decoder: VideoDecoder;
  #codecId: number | undefined;
  #scaler: Scaler | undefined;
  #upcoming: DecodedFrame[] = [];
  #ended = false;
  #awaitingKey = false;
  #keyTicks = -Infinity;
  /** Where the present job starts, and the latest packet before that which the decoder has had. */
  #goalTicks = -Infinity;
  #nearestTicks = -Infinity;
  #packetTicks: number[] = [];
  #willBeDropped: DropTest | undefined;

  constructor(job: VideoJob | ImageJob | PreviewJob, feed: VideoFeed, threads: number) {
    this.readerKey = job.readerKey;
    this.#codecId = feed.codecId;
    this.#feed = feed;
    this.#frameTicks = job.video.frameTicks;
    this.#isRushed = job.kind === 'video' && job.isRushed === true;
    try {
      this.#decoder = new VideoDecoder(feed, job.video.frameTicks, threads, this.#isRushed);
    } catch (error) {
      feed.close();
      throw error;
    }
  }

  get endTicks(): number | undefined {
    return this.#feed.endTicks;
  }

  /** Whether packets after the frame on show have failed to decode. */
  get hasLossAhead(): boolean {
    return this.#decoder.lossTicks > (this.shown?.ticks ?? -Infinity);
  }

  /** Kept between jobs, because scaling and tone mapping have tables to build. */
  scalerFor(job: VideoJob, threads: number): Scaler {
    const { width, height } = job.rung;
    if (
      this.#scaler?.threads !== threads ||
      this.#scaler.size.width !== width ||
      this.#scaler.size.height !== height
    ) {
      this.#scaler?.close();
      this.#scaler = new Scaler(job.video, job.rung, job.derivedFrom?.rung.kind === 'encoded', threads);
    }
    return this.#scaler;
  }

  /** Leaves `shown` at the last frame before the job's range, if there is one. */
  *moveTo(job: ReadPlan, threads: number, isHasty = false): Steps<void> {
    const { startTicks } = job.range;
    const saved = ticksSaved(job, this);
    // A decoder's threads can only change where it starts afresh, which at a keyframe costs little.
    const rethreads = !saved && threads !== this.#decoder.threads;
    if (rethreads) {
      this.#renewDecoder(threads);
    }
    this.#decoder.setHasty(isHasty);
    this.#willBeDropped = undefined;
    this.#goalTicks = this.#feed.maySkipNonReference ? startTicks : -Infinity;
    if (saved === undefined || rethreads) {
      yield* this.#seek(job.entries, startTicks);
    }
    for (let next = yield* this.peek(); next && next.ticks < startTicks; next = yield* this.peek()) {
      this.take();
    }
    this.positionTicks = startTicks;
    this.#packetTicks = this.#packetTicks.filter((ticks) => ticks >= startTicks);
  }

  /**
   * Until the next `moveTo`, such frames are decoded only if others are predicted from them. The caller
   * must `take` a frame before it yields, so that no job which starts here can go on from this reader.
   */
  skipWhere(willBeDropped: DropTest): void {
    this.#willBeDropped = this.#feed.maySkipNonReference ? willBeDropped : undefined;
  }

  *peek(): Steps<DecodedFrame | undefined> {
    while (this.#upcoming.length === 0 && !this.#ended) {
      this.#decodeOnePacket();
      yield;
    }
    return this.#upcoming[0];
  }

  /** Makes the frame that `peek` gave the one on show. */
  take(): void {
    this.shown?.frame.free();
    this.shown = this.#upcoming.shift();
    this.positionTicks = Math.max(this.positionTicks, (this.shown?.ticks ?? 0) + 1);
  }

  close(): void {
    this.#dropFrames();
    this.#scaler?.close();
    this.#decoder.close();
    this.#feed.close();
  }

  *#seek(entries: readonly SeekPoint[], startTicks: number): Steps<void> {
    this.positionTicks = Infinity;
    for (const entry of [...entries, undefined]) {
      this.#dropFrames();
      this.#decoder.reset();
      this.#ended = false;
      this.#awaitingKey = entry !== undefined;
      this.#keyTicks = -Infinity;
      this.#nearestTicks = -Infinity;
      this.#packetTicks = [];
      // An index can name a frame that the decoder cannot start from, so only a frame proves a seek.
      const first = this.#feed.seek(entry) ? yield* this.peek() : undefined;
      if (first && first.ticks <= startTicks) {
        break;
      }
    }
    this.positionTicks = Math.max(0, this.#nearestTicks);
  }

  #decodeOnePacket(): void {
    const read = this.#feed.read();
    if (read && this.#awaitingKey) {
      if (!read.isKey) {
        return;
      }
      this.#awaitingKey = false;
      this.#keyTicks = read.ticks ?? -Infinity;
    }
    if (read && this.#feed.codecId !== this.#codecId) {
      this.#upcoming.push(...this.#decoder.push(null));
      // The new decoder does not know which times have been taken.
      this.#keyTicks = Math.max(
        this.#keyTicks,
        ((this.#upcoming.at(-1) ?? this.shown)?.ticks ?? -Infinity) + 1,
      );
      this.#renewDecoder(this.#decoder.threads);
    }
    this.#ended = !read;
    const ticks = read?.ticks ?? Infinity;
    // The last frame before the goal may have to be held into the segment. Earlier ones are never seen.
    const isUnwanted = ticks < this.#nearestTicks && this.#nearestTicks < this.#goalTicks;
    if (isUnwanted) {
      // The job may be cancelled, and one that starts earlier must not go on from here.
      this.positionTicks = Math.max(this.positionTicks, this.#nearestTicks);
    }
    this.#nearestTicks = ticks < this.#goalTicks ? Math.max(this.#nearestTicks, ticks) : this.#nearestTicks;
    this.#packetTicks.push(ticks);
    const isDropped = this.#willBeDropped?.(this.#packetTicks, ticks) === true;
    for (const decoded of this.#decoder.push(read?.packet ?? null, isUnwanted || isDropped)) {
      // The leading frames of an open GOP lack their references after a seek.
      if (decoded.ticks < this.#keyTicks) {
        decoded.frame.free();
      } else {
        this.#upcoming.push(decoded);
      }
    }
  }

  #renewDecoder(threads: number): void {
    const decoder = new VideoDecoder(this.#feed, this.#frameTicks, threads, this.#isRushed);
    this.#decoder.close();
    this.#decoder = decoder;
    this.#codecId = this.#feed.codecId;
  }

  #dropFrames(): void {
    for (const decoded of [this.shown, ...this.#upcoming]) {
      decoded?.frame.free();
    }
    this.shown = undefined;
    this.#upcoming = [];
  }
}
