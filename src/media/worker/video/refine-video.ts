import type { Frame } from 'node-av/lib';
import { CrfSearch } from '../../crf-search.js';
import type { RefineJob, RefineOutcome, VideoJob } from '../../job.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';
import { check, newFrame } from '../libav/libav.js';
import type { JobContext, Steps } from '../steps.js';
import { encodeFrames, type FrameSource, scaledFrames } from './encode-video.js';
import { measureSsim } from './ssim.js';
import type { VideoReader } from './video-reader.js';

/** A segment whose frames take more is decoded from the source again for each pass. */
const MAX_HELD_BYTES = 96 * 2 ** 20;

/** Sends a segment that is measured to be smaller and no worse than the job's, or nothing. */
export function* refineVideo(job: RefineJob, reader: VideoReader, context: JobContext): Steps<RefineOutcome> {
  const { original, segment } = job;
  const source = new RepeatedFrames(original, reader, context.threads);
  try {
    const oldSsim = keepsHeaders(original) ? yield* measureSsim(original, segment, source.frames) : undefined;
    if (!oldSsim || source.isConcealed) {
      return { kind: 'refine', tries: 0 };
    }
    const search = new CrfSearch(
      original.rung.codec,
      { sizeBytes: segment.length, ssim: oldSsim },
      job.firstCrf,
    );
    let best: Buffer | undefined;
    for (let crf = search.next(); crf !== undefined; crf = search.next()) {
      const fragments: Buffer[] = [];
      yield* encodeFrames(atCrf(original, crf), source.frames, {
        ...context,
        sendFragment: (fragment) => fragments.push(fragment),
      });
      const made = Buffer.concat(fragments);
      const ssim = yield* measureSsim(original, made, source.frames);
      if (!ssim) {
        break;
      }
      if (search.isBest(crf, { sizeBytes: made.length, ssim })) {
        best = made;
      }
    }
    if (best) {
      context.sendFragment(best);
    }
    return { kind: 'refine', tries: search.tries, matchingCrf: search.matchingCrf };
  } finally {
    source.close();
  }
}

function atCrf(job: VideoJob, refinedCrf: number): VideoJob {
  return { ...job, rung: { ...job.rung, encoding: { ...job.rung.encoding, refinedCrf } } };
}

/** The init segment may have come from another release of the encoder. */
function keepsHeaders(job: VideoJob): boolean {
  const { config, ...target } = atCrf(job, CrfSearch.usualCrf(job.rung.codec)).rung;
  const encoder = LIBAV_VIDEO_CODECS[target.codec].openEncoder(target, job.video, 1);
  encoder.close();
  return encoder.config === config;
}

/** A segment's frames from the source, as often as they are wanted. */
class RepeatedFrames {
  isConcealed = false;
  readonly frames: FrameSource = (visit) => this.#visitAll(visit);
  readonly #job: VideoJob;
  readonly #reader: VideoReader;
  readonly #threads: number;
  readonly #held: { frame: Frame; captions: Buffer | undefined }[] = [];
  #fits = true;
  /** Set once all are held. */
  #endTicks: number | undefined;

  constructor(job: VideoJob, reader: VideoReader, threads: number) {
    this.#job = job;
    this.#reader = reader;
    this.#threads = threads;
  }

  close(): void {
    for (const { frame } of this.#held.splice(0)) {
      frame.free();
    }
  }

  *#visitAll(visit: Parameters<FrameSource>[0]): ReturnType<FrameSource> {
    if (this.#endTicks !== undefined) {
      for (const { frame, captions } of this.#held) {
        visit(frame, captions);
        yield;
      }
      return { endTicks: this.#endTicks, concealed: this.isConcealed };
    }
    yield* this.#reader.moveTo(this.#job, this.#threads);
    const decodeAll = scaledFrames(this.#job, this.#reader, this.#threads);
    const shown = yield* decodeAll((frame, captions) => {
      this.#hold(frame, captions);
      visit(frame, captions);
    });
    this.isConcealed ||= shown.concealed;
    this.#endTicks = this.#fits ? shown.endTicks : undefined;
    return shown;
  }

  #hold(frame: Frame, captions: Buffer | undefined): void {
    this.#fits &&= 1.5 * frame.width * frame.height * (this.#held.length + 1) <= MAX_HELD_BYTES;
    if (this.#fits) {
      const kept = newFrame();
      this.#held.push({ frame: kept, captions });
      check(kept.ref(frame), 'keep a frame');
    } else {
      this.close();
    }
  }
}
