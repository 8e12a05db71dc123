import type { Frame, Packet, Stream } from 'node-av/lib';
import { isProblem } from '../../../problem.js';
import type { SourceBytes } from '../../index/bytes.js';
import type { SourceInfo, VideoTrack } from '../../source-info.js';
import { keyframeBefore, planImage, usualPosterTicks } from '../../thumbnails.js';
import type { Steps } from '../steps.js';
import { brightnessOf } from '../video/brightness.js';
import type { DecodedFrame } from '../video/deinterlacer.js';
import { frameAt } from '../video/image.js';
import { Scaler } from '../video/scaler.js';
import { VideoDecoder } from '../video/video-decoder.js';
import { SourceFeed } from '../video/video-feed.js';
import { VideoReader } from '../video/video-reader.js';
import { findCover } from './cover.js';

/** Frames are judged at this size, which averages out noise. */
const SAMPLE = { width: 64, height: 36 };
/** The search stops at a frame whose mean is this bright, and so goes on past the beginning of a fade. */
const WELL_LIT_LUMA = 64;
/** Where to look in place of a black frame, as shares of the title's length. */
const OTHER_PLACES = [0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.05, 0];
/** A viewer waits for the probe. Past this much decoding, a lit frame on the way stands for the usual one. */
const GLANCE_PIXELS = 4e6;
/** The most that is decoded in all: about 240 frames of 1080p. */
const SEARCH_PIXELS = 500e6;
/** A small frame costs about as much as one of this size. */
const MIN_FRAME_PIXELS = 100_000;

/** Adds what the default poster shows: the cover of an audio file, or another frame if the usual one is black. */
export function* withPoster(
  source: SourceInfo,
  streams: readonly Stream[],
  bytes: SourceBytes,
): Steps<SourceInfo> {
  const { video } = source;
  if (!video) {
    return { ...source, cover: yield* findCover(streams, bytes, source.container) };
  }
  let meter: LightMeter | undefined;
  try {
    meter = new LightMeter(source, video, bytes);
    return { ...source, video: { ...video, posterTicks: yield* findLitTicks(source, meter) } };
  } catch (error) {
    // The rest of a damaged file still plays.
    if (isProblem(error, 'damaged')) {
      return source;
    }
    throw error;
  } finally {
    meter?.close();
  }
}

/** Undefined if the usual frame will do, or no better one is found. */
function* findLitTicks(source: SourceInfo, meter: LightMeter): Steps<number | undefined> {
  const { endTicks } = source.range;
  const usualTicks = usualPosterTicks(source, endTicks);
  if (meter.isLitByKeyframe(usualTicks) || (yield* meter.brightnessAt(usualTicks, GLANCE_PIXELS)) > 0) {
    return undefined;
  }
  const tried = new Set([0, usualTicks]);
  let best: { ticks: number; brightness: number } | undefined;
  for (const share of OTHER_PLACES) {
    const placeTicks = Math.round(share * endTicks);
    const keyTicks = keyframeBefore(source, placeTicks);
    const ticks = tried.has(keyTicks) ? placeTicks : keyTicks;
    tried.add(ticks);
    const brightness = yield* meter.brightnessAt(ticks);
    if (brightness >= WELL_LIT_LUMA) {
      return ticks;
    }
    best = brightness > (best?.brightness ?? 0) ? { ticks, brightness } : best;
  }
  return best?.ticks;
}

/** Measures the brightness of frames, within one budget of decoding. */
class LightMeter {
  readonly #source: SourceInfo;
  readonly #video: VideoTrack;
  readonly #feed: SourceFeed;
  readonly #reader: VideoReader;
  readonly #scaler: Scaler;
  #decodedPixels = 0;

  constructor(source: SourceInfo, video: VideoTrack, bytes: SourceBytes) {
    this.#source = source;
    this.#video = video;
    // Black is black without tone mapping, whose tables are slow to build.
    this.#scaler = new Scaler({ ...video, hdr: false }, SAMPLE, false, 1);
    this.#feed = new SourceFeed(bytes, source.container, video);
    this.#reader = new VideoReader(this.#jobAt(0), this.#feed, 1);
  }

  /**
   * Whether the first frame that a glance would look at is a keyframe, and lit. That is decoded alone here,
   * while a reader has to decode several more before it gives one up. Only for before the first `brightnessAt`.
   */
  isLitByKeyframe(ticks: number): boolean {
    const [entry] = this.#jobAt(ticks).entries;
    const { width, height } = this.#video.coded;
    // A glance comes after the second frame at the earliest, when the first is on show.
    const isLookedAt = entry ? entry.ticks === ticks : 2 * width * height > GLANCE_PIXELS;
    if (!isLookedAt || this.#video.interlacing) {
      return false;
    }
    const read = this.#feed.seek(entry) ? this.#feed.read() : undefined;
    if (read?.isKey && (!entry || read.ticks === ticks) && this.#isLit(read.packet)) {
      return true;
    }
    // The reader takes its feed to be at the start.
    this.#feed.seek(undefined);
    return false;
  }

  /**
   * The mean luma of the frame on show. 0 for a black frame, and once the budget is spent.
   * @param glancePixels After decoding this much on the way, it settles for the frame reached, if that is lit.
   */
  *brightnessAt(ticks: number, glancePixels = Infinity): Steps<number> {
    const reader = this.#reader;
    const { width, height } = this.#video.coded;
    let glanceAt = this.#decodedPixels + glancePixels;
    for (const _step of reader.moveTo(this.#jobAt(ticks), 1)) {
      this.#decodedPixels += Math.max(width * height, MIN_FRAME_PIXELS);
      if (this.#decodedPixels > SEARCH_PIXELS) {
        return 0;
      }
      if (this.#decodedPixels > glanceAt && reader.shown) {
        glanceAt += glancePixels;
        const brightness = this.#brightnessOf(reader.shown.frame);
        if (brightness > 0) {
          return brightness;
        }
      }
      yield;
    }
    const decoded = frameAt(ticks, reader.shown, yield* reader.peek());
    return decoded ? this.#brightnessOf(decoded.frame) : 0;
  }

  close(): void {
    this.#scaler.close();
    this.#reader.close();
  }

  #jobAt(ticks: number) {
    return planImage('probe', this.#source, this.#video, { tile: SAMPLE, ticks: [ticks] });
  }

  #isLit(keyframe: Packet): boolean {
    const decoder = new VideoDecoder(this.#feed, this.#video.frameTicks, 1);
    const decoded: DecodedFrame[] = [];
    try {
      decoded.push(...decoder.push(keyframe));
      decoded.push(...decoder.push(null));
      return decoded[0] !== undefined && this.#brightnessOf(decoded[0].frame) > 0;
    } finally {
      for (const { frame } of decoded) {
        frame.free();
      }
      decoder.close();
    }
  }

  #brightnessOf(frame: Frame): number {
    const sample = this.#scaler.scale(frame, 0);
    try {
      return brightnessOf(sample);
    } finally {
      sample.free();
    }
  }
}
