import { AV_FRAME_FLAG_INTERLACED, AV_PKT_DATA_ENCRYPTION_INFO } from 'node-av/constants';
import { avGetCodecName, Codec, type CodecContext, type Frame, type Stream } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import { faultyX264Build, hasPictureTiming, readFraming, splitUnits } from '../../codecs/avc.js';
import type { CopyObstacle } from '../../copy-obstacles.js';
import { checkFrameSize } from '../../limits.js';
import { revisedTo } from '../../revisions.js';
import type { ColourSignal, VideoTrack } from '../../source-info.js';
import { TICKS_PER_SECOND, toTicks } from '../../ticks.js';
import type { SourcePacket } from '../libav/demuxer.js';
import { decode, knownTime, openDecoder } from '../libav/libav.js';
import { carriesWebmAlpha, hasStraightAlpha } from '../video/alpha.js';
import { type Appearance, readAppearance } from '../video/appearance.js';
import { supplySequenceHeader } from '../video/av1-header.js';
import { CaptionFinder } from './caption-finder.js';
import { type CopyCandidate, CopyCheck } from './copy-check.js';
import { fieldOrderOf, isField, wovenAppearance } from './interlacing.js';

const SAMPLED_PACKETS = 60;
const MAX_STILL_FRAMES = 8;
/** A recording may begin anywhere in a long GOP. */
const MAX_PACKETS_BEFORE_FRAME = 3000;
/** Each of their frames says how it was scanned. A film on a DVD is progressive, whatever its container says. */
const SCAN_STATING_CODECS = ['mpeg1video', 'mpeg2video', 'vc1'];

export interface VideoFacts {
  track: VideoTrack;
  startTicks: number;
  /** The first packet that has a time, to match an index against. */
  firstPacket: { ticks: number; byte: number };
  copy?: CopyCandidate | undefined;
  /** Beside `copy`, it withholds a stream that is copyable in itself. */
  copyObstacle?: CopyObstacle | undefined;
  /** Is to be shown every further packet that the probe reads. */
  captions: CaptionFinder;
  /** libav gives it a field order, though its frames are not marked as interlaced. */
  mayBeInterlaced: boolean;
}

/** Learns what it can from a video track's first packets and first frame. */
export class VideoHead {
  readonly #stream: Stream;
  readonly #codec: string;
  readonly #containerColour: ColourSignal | undefined;
  readonly #decoder: CodecContext;
  readonly #captions: CaptionFinder;
  readonly #copyCheck: CopyCheck;
  readonly #times: number[] = [];
  #firstPacket: VideoFacts['firstPacket'] | undefined;
  #firstFrame: { ticks: number; appearance: Appearance } | undefined;
  #packets = 0;
  #x264Build: number | undefined;
  #statesScan: boolean;
  #hasFields = false;
  #hasAlpha = false;
  #isHeaderOutOfBand = false;

  constructor(stream: Stream, containerColour: ColourSignal | undefined) {
    const { codecpar } = stream;
    checkFrameSize(codecpar.width, codecpar.height);
    if (!Codec.findDecoder(codecpar.codecId)) {
      const name = codecpar.codecTag
        ? codecpar.codecTagString
        : codecpar.codecId && avGetCodecName(codecpar.codecId);
      throw new Problem('not-media', `Weir has no decoder for the video codec${name ? ` ${name}` : ''}.`);
    }
    this.#stream = stream;
    this.#codec = avGetCodecName(codecpar.codecId) ?? 'unknown';
    this.#captions = new CaptionFinder(this.#codec);
    this.#statesScan = SCAN_STATING_CODECS.includes(this.#codec);
    this.#containerColour = containerColour;
    this.#decoder = openDecoder(codecpar, 1);
    this.#copyCheck = new CopyCheck(stream, this.#codec, containerColour);
  }

  get wantsMore(): boolean {
    return this.#packets < (this.#firstFrame ? SAMPLED_PACKETS : MAX_PACKETS_BEFORE_FRAME);
  }

  add(read: SourcePacket): void {
    if (read.packet.getSideData(AV_PKT_DATA_ENCRYPTION_INFO)) {
      throw new Problem('not-media', 'The video is encrypted.');
    }
    this.#packets++;
    this.#hasAlpha ||= carriesWebmAlpha(this.#stream, read.packet);
    const ticks = read.ticks ?? read.decodeTicks;
    if (ticks !== undefined) {
      this.#times.push(ticks);
      this.#firstPacket ??= { ticks, byte: read.byte };
    }
    this.#copyCheck.addPacket(read);
    this.#captions.addPacket(read.packet);
    if (!this.#firstFrame) {
      this.#readAvcMessages(read);
      this.#isHeaderOutOfBand ||= this.#codec === 'av1' && supplySequenceHeader(read.packet, read.parameters);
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
    const track: VideoTrack = {
      stream: index,
      codec: this.#codec,
      ...this.#firstFrame.appearance,
      hasAlpha: this.#hasAlpha || undefined,
      isHeaderOutOfBand: this.#isHeaderOutOfBand || undefined,
      frameTicks: usualFrameTicks(this.#times),
      isStill: this.#packets <= MAX_STILL_FRAMES,
      reorderDepth: Math.max(codecpar.videoDelay, this.#decoder.hasBFrames),
      ...(this.#x264Build && { x264Build: this.#x264Build, ...revisedTo(2, this.#firstFrame.appearance) }),
      ...(this.#hasFields && {
        ...wovenAppearance(this.#firstFrame.appearance),
        interlacing: 'fields',
        ...revisedTo(2, this.#firstFrame.appearance),
      }),
    };
    return {
      track,
      startTicks: this.#firstFrame.ticks,
      firstPacket: this.#firstPacket,
      ...this.#copyCheck.finish(track),
      captions: this.#captions,
      mayBeInterlaced: !this.#statesScan && fieldOrderOf(codecpar) !== undefined,
    };
  }

  close(): void {
    this.#decoder.freeContext();
  }

  #readAvcMessages({ packet }: SourcePacket): void {
    if (this.#codec === 'h264') {
      const { extradata, profile } = this.#stream.codecpar;
      const { lengthBytes } = readFraming(extradata ?? Buffer.alloc(0));
      const units = splitUnits(packet.data ?? Buffer.alloc(0), lengthBytes) ?? [];
      // libav keeps constraint flags above the profile's own byte.
      this.#x264Build ??= faultyX264Build(units, profile & 0xff);
      this.#statesScan ||= units.some(hasPictureTiming);
    }
  }

  #look(frames: Frame[]): void {
    for (const frame of frames) {
      const ticks = knownTime(frame.bestEffortTimestamp) ?? this.#firstPacket?.ticks;
      if (!this.#firstFrame && ticks !== undefined) {
        const appearance = readAppearance(this.#stream, frame, this.#containerColour);
        this.#hasAlpha ||= hasStraightAlpha(frame);
        this.#copyCheck.addFirstFrame(frame, appearance);
        this.#firstFrame = { ticks, appearance };
        this.#statesScan ||= frame.hasFlags(AV_FRAME_FLAG_INTERLACED);
        this.#hasFields = isField(this.#codec, frame, appearance);
      }
      this.#captions.addFrame(frame);
      frame.free();
    }
    checkFrameSize(
      this.#firstFrame?.appearance.coded.width ?? 0,
      this.#firstFrame?.appearance.coded.height ?? 0,
    );
  }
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
