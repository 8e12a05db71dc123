import type { Frame } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import type { PreviewJob, ReadPlan, SegmentOutcome } from '../../job.js';
import { toSeconds, toTicks } from '../../ticks.js';
import type { JobContext, Steps } from '../steps.js';
import { brightnessOf } from '../video/brightness.js';
import { frameAt, withinClip } from '../video/image.js';
import { Scaler } from '../video/scaler.js';
import type { VideoReader } from '../video/video-reader.js';
import { type Animation, UNITS_PER_SECOND } from './animation.js';
import { GifAnimation } from './gif.js';
import { WebpAnimation } from './webp.js';

/** This keeps 10 to 12.5 frames a second of the usual rates, at even steps. */
const MIN_FRAME_TICKS = toTicks(0.075);
/** Browsers show a frame of one unit for ten. */
const MIN_FRAME_UNITS = 2;

export function* makePreview(
  job: PreviewJob,
  reader: VideoReader,
  context: JobContext,
): Steps<SegmentOutcome> {
  const animation =
    job.format === 'gif' ? new GifAnimation(job.video, job.size) : new WebpAnimation(job.video, job.size);
  const recorder = new MomentRecorder(job, reader, animation);
  try {
    for (const places of job.moments.length > 1 ? job.moments : []) {
      for (const place of places) {
        if (yield* recorder.record(place, 'if lit')) {
          break;
        }
      }
    }
    // What plays through, or is black wherever it is looked at, is shown as it is.
    for (const place of recorder.isEmpty ? job.moments.flatMap((places) => places.slice(0, 1)) : []) {
      yield* recorder.record(place, 'always');
    }
    if (recorder.isEmpty) {
      throw new Problem('damaged', 'No frame could be decoded for this part of the file.');
    }
    context.sendFragment(yield* animation.finish());
    return { kind: 'segment', making: 'transcode', concealed: recorder.isConcealed };
  } finally {
    recorder.close();
    animation.close();
  }
}

/** Adds ranges of the source to an animation, one after another. */
class MomentRecorder {
  isConcealed = false;
  readonly #job: PreviewJob;
  readonly #reader: VideoReader;
  readonly #animation: Animation;
  readonly #scaler: Scaler;
  #units = 0;
  /** It waits for the next frame, which says how long it lasts. */
  #held: Frame | undefined;

  constructor(job: PreviewJob, reader: VideoReader, animation: Animation) {
    this.#job = job;
    this.#reader = reader;
    this.#animation = animation;
    this.#scaler = new Scaler(job.video, job.size, false, 1);
  }

  get isEmpty(): boolean {
    return this.#units === 0;
  }

  /** Returns whether it did. */
  *record(place: ReadPlan, when: 'always' | 'if lit'): Steps<boolean> {
    const reader = this.#reader;
    const { startTicks, endTicks } = place.range;
    const { clip } = this.#job;
    yield* reader.moveTo(place, 1, true);
    const upcoming = yield* reader.peek();
    const first = withinClip(clip, frameAt(startTicks, reader.shown, upcoming), upcoming);
    if (!first) {
      return false;
    }
    this.#held = this.#scaler.scale(first.frame, 0);
    if (when === 'if lit' && brightnessOf(this.#held) === 0) {
      this.#drop();
      return false;
    }
    const startUnits = this.#units;
    const unitsAt = (ticks: number) =>
      startUnits + Math.round(toSeconds(ticks - startTicks) * UNITS_PER_SECOND);
    let heldTicks = Math.max(startTicks, first.ticks);
    for (let next = upcoming; next && next.ticks < endTicks; next = yield* reader.peek()) {
      if (next.ticks >= heldTicks + MIN_FRAME_TICKS) {
        this.#showUntil(unitsAt(next.ticks));
        this.#held = this.#scaler.scale(next.frame, 0);
        heldTicks = next.ticks;
      }
      reader.take();
    }
    this.isConcealed ||= reader.hasLossAhead;
    this.#showUntil(unitsAt(endTicks));
    return true;
  }

  close(): void {
    this.#drop();
    this.#scaler.close();
  }

  #showUntil(endUnits: number): void {
    const frame = this.#held;
    const units = Math.max(MIN_FRAME_UNITS, endUnits - this.#units);
    this.#held = undefined;
    if (frame) {
      frame.pts = BigInt(this.#units);
      frame.duration = BigInt(units);
      this.#units += units;
      this.#animation.add(frame);
    }
  }

  #drop(): void {
    this.#held?.free();
    this.#held = undefined;
  }
}
