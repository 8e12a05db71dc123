import { AV_BUFFERSRC_FLAG_KEEP_REF } from 'node-av/constants';
import { type FilterContext, FilterGraph, type Frame } from 'node-av/lib';
import type { Ssim } from '../../crf-search.js';
import type { VideoJob } from '../../job.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import { addFilter, pull } from '../libav/filter.js';
import { check } from '../libav/libav.js';
import type { Steps } from '../steps.js';
import type { DecodedFrame } from './deinterlacer.js';
import type { FrameSource } from './encode-video.js';
import { VideoDecoder } from './video-decoder.js';
import { SegmentFeed } from './video-feed.js';

/** The mean over a segment's frames. Undefined unless it has the reference's frames, at their times, and no others. */
export function* measureSsim(
  { rung, video }: VideoJob,
  segment: Buffer,
  reference: FrameSource,
): Steps<Ssim | undefined> {
  const feed = new SegmentFeed(rung, segment, 0);
  const decoder = new VideoDecoder(feed, video.frameTicks, 1);
  const meter = new SsimMeter(rung.width, rung.height);
  const ready: DecodedFrame[] = [];
  let [hasEnded, isAligned] = [false, true];
  const peek = () => {
    while (ready.length === 0 && !hasEnded) {
      const read = feed.read();
      hasEnded = !read;
      ready.push(...decoder.push(read?.packet ?? null));
    }
    return ready[0];
  };
  try {
    const { endTicks } = yield* reference((wanted) => {
      const decoded = isAligned ? peek() : undefined;
      isAligned = decoded?.frame.pts === wanted.pts;
      if (decoded && isAligned) {
        meter.compare(decoded.frame, wanted);
        ready.shift()?.frame.free();
      }
    });
    return isAligned && !peek() && endTicks === feed.endTicks ? meter.finish() : undefined;
  } finally {
    for (const { frame } of ready) {
      frame.free();
    }
    meter.close();
    decoder.close();
    feed.close();
  }
}

/** libav's `ssim` filter. */
class SsimMeter {
  readonly #graph = new FilterGraph();
  readonly #encoded: FilterContext;
  readonly #reference: FilterContext;
  readonly #sink: FilterContext;
  readonly #sums = { luma: 0, all: 0, frames: 0 };

  constructor(width: number, height: number) {
    // No colour is stated, or the graph would convert between frames that are only tagged differently.
    const shape = `video_size=${width}x${height}:pix_fmt=yuv420p:time_base=1/${TICKS_PER_SECOND}`;
    this.#graph.alloc();
    this.#graph.nbThreads = 1;
    this.#encoded = addFilter(this.#graph, 'buffer', shape);
    this.#reference = addFilter(this.#graph, 'buffer', shape);
    this.#sink = addFilter(this.#graph, 'buffersink', null);
    const ssim = addFilter(this.#graph, 'ssim', null);
    check(this.#encoded.link(0, ssim, 0), 'compare frames');
    check(this.#reference.link(0, ssim, 1), 'compare frames');
    check(ssim.link(0, this.#sink, 0), 'compare frames');
    check(this.#graph.configSync(), 'compare frames');
  }

  /** Both stay the caller's. Nulls end the streams. */
  compare(encoded: Frame | null, reference: Frame | null): void {
    check(this.#encoded.buffersrcAddFrameSync(encoded, AV_BUFFERSRC_FLAG_KEEP_REF), 'compare frames');
    check(this.#reference.buffersrcAddFrameSync(reference, AV_BUFFERSRC_FLAG_KEEP_REF), 'compare frames');
    for (const frame of pull(this.#sink)) {
      const scores = frame.getMetadata();
      this.#sums.luma += Number(scores.get('lavfi.ssim.Y'));
      this.#sums.all += Number(scores.get('lavfi.ssim.All'));
      this.#sums.frames++;
      scores.free();
      frame.free();
    }
  }

  /** Undefined for frames too small to have one. */
  finish(): Ssim | undefined {
    this.compare(null, null);
    const { luma, all, frames } = this.#sums;
    return luma > 0 && all > 0 ? { luma: luma / frames, all: all / frames } : undefined;
  }

  close(): void {
    this.#graph.free();
  }
}
