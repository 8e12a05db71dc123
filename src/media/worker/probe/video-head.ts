import { AV_CODEC_ID_H264, AV_FRAME_FLAG_INTERLACED, AV_PKT_DATA_ENCRYPTION_INFO } from 'node-av/constants';
import { avGetCodecName, Codec, type CodecContext, type Frame, type Stream } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import {
  type AvcFraming,
  buildAvcConfig,
  isParameterSet,
  NAL,
  nalType,
  readFraming,
  splitUnits,
  startsBFrame,
} from '../../codecs/avc.js';
import { checkFrameSize } from '../../limits.js';
import { TICKS_PER_SECOND, toTicks } from '../../ticks.js';
import type { VideoTrack } from '../../title.js';
import type { SourcePacket } from '../libav/demuxer.js';
import { decode, knownTime, openDecoder } from '../libav/libav.js';
import { type Appearance, aspectOf, pixelFormatOf, readAppearance } from '../video/appearance.js';

const SAMPLED_PACKETS = 60;
const MAX_STILL_FRAMES = 8;
/** A recording may begin anywhere in a long GOP. */
const MAX_PACKETS_BEFORE_FRAME = 3000;
/** Baseline, Main and High. */
const BROWSER_PROFILES = [66, 77, 100];
const MAX_BROWSER_LEVEL = 52;

/** The source's H.264, where browsers can play it as it is. */
export interface BrowserStream {
  avcConfig: Buffer;
  /** Whether a segment could begin with this packet and the init segment alone. */
  startsCleanly(read: SourcePacket): boolean;
}

export interface VideoFacts {
  track: VideoTrack;
  startTicks: number;
  /** The first packet that has a time, to match an index against. */
  firstPacket: { ticks: number; byte: number };
  browserStream: BrowserStream | undefined;
}

/** Learns what it can from a video track's first packets and first frame. */
export class VideoHead {
  readonly #stream: Stream;
  readonly #decoder: CodecContext;
  readonly #framing: AvcFraming | undefined;
  readonly #times: number[] = [];
  #firstPacket: VideoFacts['firstPacket'] | undefined;
  #firstFrame: { ticks: number; appearance: Appearance; suitsBrowsers: boolean } | undefined;
  #packets = 0;
  #untimed = false;
  #hasBFrames = false;

  constructor(stream: Stream) {
    const { codecpar } = stream;
    checkFrameSize(codecpar.width, codecpar.height);
    if (!Codec.findDecoder(codecpar.codecId)) {
      const codec = codecpar.codecTagString || avGetCodecName(codecpar.codecId);
      throw new Problem('not-media', `Weir has no decoder for the video codec ${codec}.`);
    }
    this.#stream = stream;
    this.#decoder = openDecoder(codecpar, 1);
    const isAvc = codecpar.codecId === AV_CODEC_ID_H264;
    this.#framing = isAvc ? readFraming(codecpar.extradata ?? Buffer.alloc(0)) : undefined;
  }

  get wantsMore(): boolean {
    return this.#packets < (this.#firstFrame ? SAMPLED_PACKETS : MAX_PACKETS_BEFORE_FRAME);
  }

  add(read: SourcePacket): void {
    if (read.packet.getSideData(AV_PKT_DATA_ENCRYPTION_INFO)) {
      throw new Problem('not-media', 'The video is encrypted.');
    }
    this.#packets++;
    this.#untimed ||= read.ticks === undefined;
    const ticks = read.ticks ?? read.decodeTicks;
    if (ticks !== undefined) {
      this.#times.push(ticks);
      this.#firstPacket ??= { ticks, byte: read.byte };
    }
    if (this.#framing) {
      const units = unitsOf(read, this.#framing);
      this.#hasBFrames ||= units.some(startsBFrame);
      if (this.#framing.parameterSets.length === 0) {
        this.#framing.parameterSets = units.filter(isParameterSet);
      }
    }
    if (!this.#firstFrame) {
      this.#look(decode(this.#decoder, read.packet).frames);
    }
  }

  finish(): VideoFacts {
    if (!this.#firstFrame) {
      this.#look(decode(this.#decoder, null).frames);
    }
    if (!this.#firstFrame || !this.#firstPacket) {
      throw new Problem('damaged', 'No frame could be decoded. The file is damaged, or still being copied.');
    }
    const { codecpar, index } = this.#stream;
    const track = {
      stream: index,
      codec: avGetCodecName(codecpar.codecId) ?? 'unknown',
      ...this.#firstFrame.appearance,
      frameTicks: usualFrameTicks(this.#times),
      isStill: this.#packets <= MAX_STILL_FRAMES,
      reorderDepth: Math.max(codecpar.videoDelay, this.#decoder.hasBFrames),
    };
    const wouldStall = track.isStill && track.reorderDepth > 0;
    const browserStream = this.#firstFrame.suitsBrowsers && !wouldStall ? this.#browserStream() : undefined;
    return { track, startTicks: this.#firstFrame.ticks, firstPacket: this.#firstPacket, browserStream };
  }

  close(): void {
    this.#decoder.freeContext();
  }

  #look(frames: Frame[]): void {
    for (const frame of frames) {
      const ticks = knownTime(frame.bestEffortTimestamp) ?? this.#firstPacket?.ticks;
      if (!this.#firstFrame && ticks !== undefined) {
        const appearance = readAppearance(this.#stream, frame);
        this.#firstFrame = { ticks, appearance, suitsBrowsers: suitsBrowsers(frame, appearance) };
      }
      frame.free();
    }
    checkFrameSize(
      this.#firstFrame?.appearance.coded.width ?? 0,
      this.#firstFrame?.appearance.coded.height ?? 0,
    );
  }

  #browserStream(): BrowserStream | undefined {
    const framing = this.#framing;
    const avcConfig = framing && buildAvcConfig(framing.parameterSets);
    const [, profile = 0, , level = 0] = avcConfig ?? [];
    // B-frames whose times never go back were muxed with decode times in place of their own.
    const reordered = this.#times.some((ticks, index) => ticks < (this.#times[index - 1] ?? ticks));
    const timesAreTrue = !this.#untimed && (reordered || !this.#hasBFrames);
    if (
      !framing ||
      !avcConfig ||
      !BROWSER_PROFILES.includes(profile) ||
      level > MAX_BROWSER_LEVEL ||
      !timesAreTrue
    ) {
      return undefined;
    }
    const isKnown = (unit: Buffer) => framing.parameterSets.some((known) => known.equals(unit));
    return {
      avcConfig,
      startsCleanly(read) {
        const units = unitsOf(read, framing);
        const sameSequence = units.filter((unit) => nalType(unit) === NAL.sps).every(isKnown);
        return sameSequence && units.some((unit) => nalType(unit) === NAL.idr);
      },
    };
  }
}

function unitsOf(read: SourcePacket, framing: AvcFraming): Buffer[] {
  return splitUnits(read.packet.data ?? Buffer.alloc(0), framing.lengthBytes) ?? [];
}

function suitsBrowsers(frame: Frame, { coded, crop, displayed, orientation, hdr }: Appearance): boolean {
  const isSquare = (aspect: number) => Math.abs(aspect / (coded.width / coded.height) - 1) < 0.01;
  return (
    /^yuvj?420p$/.test(pixelFormatOf(frame)) &&
    !frame.hasFlags(AV_FRAME_FLAG_INTERLACED) &&
    !hdr &&
    !crop &&
    orientation.length === 0 &&
    isSquare(displayed.width / displayed.height) &&
    isSquare(aspectOf(frame))
  );
}

/** The mean of the intervals near the median, which sees through Matroska's whole milliseconds. */
function usualFrameTicks(times: readonly number[]): number {
  const sorted = times.toSorted((a, b) => a - b);
  const intervals = sorted.slice(1).map((ticks, index) => ticks - (sorted[index] ?? 0));
  const positive = intervals.filter((ticks) => ticks > 0).sort((a, b) => a - b);
  const median = positive[positive.length >> 1] ?? toTicks(1 / 25);
  const near = positive.filter((ticks) => Math.abs(ticks - median) <= toTicks(0.001));
  const mean = near.length > 0 ? near.reduce((sum, ticks) => sum + ticks) / near.length : median;
  const whole = TICKS_PER_SECOND / Math.round(TICKS_PER_SECOND / mean);
  return [whole, whole * 1.001].find((standard) => Math.abs(standard / mean - 1) < 0.0005) ?? mean;
}
