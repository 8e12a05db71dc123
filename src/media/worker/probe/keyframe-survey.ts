import { AV_PKT_DATA_NEW_EXTRADATA } from 'node-av/constants';
import { avGetCodecName, type CodecContext, type CodecParameters, type Packet } from 'node-av/lib';
import { isProblem } from '../../../problem.js';
import { sequenceHeaderReader } from '../../codecs/sequence-header.js';
import type { Gop, TrackIndex } from '../../index/gops.js';
import type { Size } from '../../source-info.js';
import type { Demuxer, SourcePacket } from '../libav/demuxer.js';
import { decode, openDecoder } from '../libav/libav.js';
import type { Steps } from '../steps.js';
import { aspectOf } from '../video/appearance.js';
import type { VideoFacts } from './video-head.js';

/** Each may be a request to a remote origin. */
const SAMPLED_KEYFRAMES = 16;
/** Up to this size, all of a video's keyframes cost about as much to fetch as a sample of a film's. */
const SMALL_VIDEO_BYTES = 8 * 1024 * 1024;
const SAMPLED_KEYFRAMES_OF_SMALL_VIDEO = 256;
/** A seek can land a GOP early. */
const MAX_PACKETS_BEFORE_KEYFRAME = 1000;
/** About a second of frames. */
const CAPTION_PACKETS = 30;

export interface FrameShape extends Size {
  /** As `bitstreamAspect`. */
  aspect: number;
}

/** What keyframes from all over a video say of it. */
export interface KeyframeSurvey {
  /** The shape at each, and for how long it is taken to hold. */
  stretches: { shape: FrameShape; durationTicks: number }[];
  /** A keyframe that was read has other parameter sets than the copy's init segment. */
  isJoined: boolean;
}

/** Also shows what it reads to the video's caption finder. */
export function* surveyKeyframes(
  demuxer: Demuxer,
  video: VideoFacts,
  { gops, endTicks }: TrackIndex,
  seeksByByte: boolean,
): Steps<KeyframeSurvey> {
  const { track, copy, captions } = video;
  // A recording may change its codec, so this is asked for each keyframe.
  const headerReader = () => {
    const { codecId, extradata } = demuxer.stream(track.stream).codecpar;
    return sequenceHeaderReader(avGetCodecName(codecId) ?? '', extradata ?? Buffer.alloc(0));
  };
  const survey: KeyframeSurvey = { stretches: [], isJoined: false };
  if (!headerReader() || gops.length < 2) {
    return survey;
  }
  const headerOf = (packet: Packet, data: Buffer) =>
    (packet.getSideData(AV_PKT_DATA_NEW_EXTRADATA) ?? headerReader()?.(data))?.toString('hex') ?? '';
  const keyframeOf = (gop: Gop) => readKeyframe(demuxer, track.stream, gop, seeksByByte);
  demuxer.select([track.stream]);

  // Most MP4 and Matroska files keep one header for all, and are spared the reads.
  let hasHeaders = false;
  for (const gop of [0, gops.length >> 1, gops.length - 1].flatMap((place) => gops[place] ?? [])) {
    const read: SourcePacket | undefined = hasHeaders ? undefined : yield* keyframeOf(gop);
    hasHeaders ||= read !== undefined && headerOf(read.packet, read.packet.data ?? Buffer.alloc(0)) !== '';
  }
  const reopensToSeek = seeksByByte && demuxer.format === 'matroska';
  const sampled = hasHeaders || captions.isCarried ? sampleEvenly(gops, reopensToSeek) : [];

  const shapes = new Map<string, FrameShape>();
  let shape: FrameShape = { ...track.coded, aspect: track.bitstreamAspect };
  for (const [index, gop] of sampled.entries()) {
    const read = yield* keyframeOf(gop);
    if (!read) {
      continue;
    }
    const data = read.packet.data ?? Buffer.alloc(0);
    const header = headerOf(read.packet, data);
    if (header !== '') {
      const { codecpar } = demuxer.stream(track.stream);
      shape = shapes.get(header) ?? (index === 0 ? shape : decodeShape(codecpar, read.packet)) ?? shape;
      shapes.set(header, shape);
    }
    survey.stretches.push({ shape, durationTicks: (sampled[index + 1]?.ticks ?? endTicks) - gop.ticks });
    if (copy && !copy.fitsConfig(data)) {
      survey.isJoined = true;
    }
    captions.addPacket(read.packet);
    for (let count = 0; captions.isCarried && count < CAPTION_PACKETS; count++) {
      const next = demuxer.read();
      if (!next) {
        break;
      }
      captions.addPacket(next.packet);
      yield;
    }
    yield;
  }
  return survey;
}

/** The first and the last are among them. */
function sampleEvenly(gops: readonly Gop[], areSeeksSlow: boolean): Gop[] {
  const isSmall = !areSeeksSlow && gops.reduce((sum, gop) => sum + gop.sizeBytes, 0) <= SMALL_VIDEO_BYTES;
  const count = Math.min(gops.length, isSmall ? SAMPLED_KEYFRAMES_OF_SMALL_VIDEO : SAMPLED_KEYFRAMES);
  const places = Array.from({ length: count }, (_, nth) => (nth * (gops.length - 1)) / (count - 1));
  return places.flatMap((place) => gops[Math.round(place)] ?? []);
}

export function* readKeyframe(
  demuxer: Demuxer,
  stream: number,
  { ticks, byte }: Gop,
  seeksByByte: boolean,
): Steps<SourcePacket | undefined> {
  const isThere = demuxer.seek(stream, seeksByByte ? { ticks, byte } : { ticks });
  for (let count = 0; isThere && count < MAX_PACKETS_BEFORE_KEYFRAME; count++) {
    const read = demuxer.read();
    // Where a clock jumps, the index's times are not the packets'.
    if (!read || (read.isKey && (seeksByByte || (read.ticks ?? ticks) >= ticks))) {
      return read;
    }
    yield;
  }
  return undefined;
}

/** Undefined for a keyframe that does not decode alone. */
function decodeShape(parameters: CodecParameters, keyframe: Packet): FrameShape | undefined {
  let decoder: CodecContext | undefined;
  try {
    decoder = openDecoder(parameters, 1);
    const frames = [...decode(decoder, keyframe).frames, ...decode(decoder, null).frames];
    const shapes = frames.map((frame) => ({
      width: frame.width,
      height: frame.height,
      aspect: aspectOf(frame),
    }));
    for (const frame of frames) {
      frame.free();
    }
    return shapes[0];
  } catch (error) {
    if (isProblem(error, 'damaged', 'not-media')) {
      return undefined;
    }
    throw error;
  } finally {
    decoder?.freeContext();
  }
}
