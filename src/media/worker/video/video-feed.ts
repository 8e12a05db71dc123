import { AVMEDIA_TYPE_VIDEO } from 'node-av/constants';
import { type CodecContext, CodecParameters, type Packet } from 'node-av/lib';
import { boxesIn } from '../../cmaf/box.js';
import { TRACK_ID } from '../../cmaf/fragment.js';
import type { SourceBytes } from '../../index/bytes.js';
import { FragmentReader, NO_DEFAULTS } from '../../index/mp4-fragments.js';
import type { Mp4Sample } from '../../index/mp4-tables.js';
import type { Container, Interlacing, SeekPoint, VideoTrack } from '../../source-info.js';
import type { Rung } from '../../title.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';
import { Demuxer } from '../libav/demuxer.js';
import { newPacket, openDecoder } from '../libav/libav.js';
import { alphaDecoderFor } from './alpha.js';
import { supplySequenceHeader } from './av1-header.js';

export interface VideoPacket {
  packet: Packet;
  ticks: number | undefined;
  isKey: boolean;
}

/** Where a reader's packets come from: the source itself, or a cached segment. */
export interface VideoFeed {
  /** When its last frame ends, if that is known exactly. */
  readonly endTicks?: number;
  /** Whether every packet has its own time, and a frame that is marked as non-reference surely is one. */
  readonly maySkipNonReference: boolean;
  readonly interlacing?: Interlacing | undefined;
  openDecoder(threads: number): CodecContext;
  /** Of the last packet read. Unset where it cannot change. */
  readonly codecId?: number | undefined;
  /** With no point, goes to the start. Returns whether it could. */
  seek(point: SeekPoint | undefined): boolean;
  read(): VideoPacket | undefined;
  close(): void;
}

export class SourceFeed implements VideoFeed {
  readonly maySkipNonReference: boolean;
  readonly #demuxer: Demuxer;
  readonly #video: VideoTrack;

  constructor(bytes: SourceBytes, container: Container, video: VideoTrack) {
    this.#video = video;
    this.#demuxer = new Demuxer(bytes, container, video.stream);
    this.#demuxer.select([video.stream]);
    // With several temporal layers, an HEVC frame that its own layer does not need may serve a higher one.
    const hasOneLayer = this.extradata[0] === 1 && (((this.extradata[21] ?? 0) >> 3) & 7) === 1;
    // The HEVC decoder would hand a skipped frame's captions to the next one.
    this.maySkipNonReference =
      this.#demuxer.traits.selfDescribing === true &&
      (video.codec === 'h264' || (video.codec === 'hevc' && hasOneLayer && !video.captionChannels));
  }

  get interlacing(): Interlacing | undefined {
    return this.#video.interlacing;
  }

  get extradata(): Buffer {
    return this.#demuxer.stream(this.#video.stream).codecpar.extradata ?? Buffer.alloc(0);
  }

  openDecoder(threads: number): CodecContext {
    const { codecpar } = this.#demuxer.stream(this.#video.stream);
    // Left to find this out for itself, the H.264 decoder drops the first frames that come out of order.
    codecpar.videoDelay = this.#video.reorderDepth;
    const { x264Build } = this.#video;
    return openDecoder(
      codecpar,
      threads,
      x264Build ? { x264_build: x264Build } : {},
      alphaDecoderFor(this.#video),
    );
  }

  seek(point: SeekPoint | undefined): boolean {
    if (point) {
      return this.#demuxer.seek(this.#video.stream, point);
    }
    this.#demuxer.rewind();
    return true;
  }

  get codecId(): number | undefined {
    return this.#demuxer.readsInParts ? this.#demuxer.stream(this.#video.stream).codecpar.codecId : undefined;
  }

  expect(sizeBytes: number): void {
    this.#demuxer.expect(sizeBytes);
  }

  read() {
    const read = this.#demuxer.read();
    if (read && this.#video.isHeaderOutOfBand) {
      supplySequenceHeader(read.packet, read.parameters);
    }
    return read;
  }

  close(): void {
    this.#demuxer.close();
  }
}

export class SegmentFeed implements VideoFeed {
  readonly maySkipNonReference = true;
  readonly endTicks: number;
  readonly #parameters = new CodecParameters();
  readonly #packet = newPacket();
  readonly #segment: Buffer;
  readonly #samples: Mp4Sample[];
  #next = 0;

  constructor(rung: Rung, segment: Buffer, reorderDepth: number) {
    const reader = new FragmentReader(TRACK_ID, NO_DEFAULTS);
    const fragments = [...boxesIn(segment)].filter((box) => box.type === 'moof');
    this.#segment = segment;
    this.#samples = fragments.flatMap((moof) => [...reader.samples(moof.body, moof.offset)]);
    const startTicks = this.#samples[0]?.presentationTime ?? 0;
    this.endTicks = this.#samples.reduce((ticks, sample) => ticks + sample.duration, startTicks);
    this.#parameters.alloc();
    this.#parameters.codecType = AVMEDIA_TYPE_VIDEO;
    this.#parameters.codecId = LIBAV_VIDEO_CODECS[rung.codec].codecId;
    this.#parameters.extradata = Buffer.from(rung.config, 'base64');
    this.#parameters.videoDelay = rung.kind === 'remux' ? reorderDepth : 0;
  }

  openDecoder(threads: number): CodecContext {
    return openDecoder(this.#parameters, threads);
  }

  seek(): boolean {
    this.#next = 0;
    return true;
  }

  read(): VideoPacket | undefined {
    const sample = this.#samples[this.#next++];
    if (!sample) {
      return undefined;
    }
    const packet = this.#packet;
    packet.unref();
    packet.data = this.#segment.subarray(sample.byte, sample.byte + sample.sizeBytes);
    packet.pts = BigInt(sample.presentationTime);
    packet.isKeyframe = sample.isSync;
    return { packet, ticks: sample.presentationTime, isKey: sample.isSync };
  }

  close(): void {
    this.#packet.free();
    this.#parameters.free();
  }
}
