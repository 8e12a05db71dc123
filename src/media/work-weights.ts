import { endTicksOf } from './renditions.js';
import type { VideoTrack } from './source-info.js';
import type { EncodedRung, Title } from './title.js';

/** What a pixel costs before any job has run, as a multiple of 8-bit H.264 in and x264 `veryfast` out. */

const DECODERS: Record<string, number> = { hevc: 1.8, vvc: 3, av1: 1.3, vp9: 1.2 };
/** For more than 8 bits. */
const DEEP = 1.55;
/** Added to the encoder's weight, since frames are tone-mapped at the rung's size. */
const TONE_MAPPING = 0.8;
const HARDWARE_ENCODER = 0.15;
const X264_PRESETS: Record<string, number> = {
  ultrafast: 0.35,
  superfast: 0.65,
  faster: 1.7,
  fast: 2.2,
  medium: 2.7,
  slow: 4,
  slower: 8,
  veryslow: 15,
};
/** In place of the preset's weight. */
const OTHER_ENCODERS: Record<string, number> = { av1: 3 };

/** The weights above hold up to this rate: 5 Mb/s at 1080p and 30 frames a second. */
const USUAL_BITS_PER_PIXEL = 0.08;
/** Their arithmetic coding makes a bit cost about ten times what it does in ProRes or MPEG-2. */
const ARITHMETIC_CODED = ['h264', 'hevc', 'vvc', 'vp8', 'vp9', 'av1'];
const MAX_RATE_WEIGHT = 8;

/** What is left of the decoding, where libav lets the loop filter be skipped. */
const RUSHED: Record<string, number> = { h264: 0.8, hevc: 0.75 };

export function decoderWeight(codec: string, isHdr: boolean): number {
  return (DECODERS[codec] ?? 1) * (isHdr ? DEEP : 1);
}

export function encoderWeight({ codec, encoding }: EncodedRung, isToneMapped: boolean): number {
  const software = OTHER_ENCODERS[codec] ?? X264_PRESETS[encoding.preset] ?? 1;
  return (encoding.hardware ? HARDWARE_ENCODER : software) + (isToneMapped ? TONE_MAPPING : 0);
}

/** By how much this source takes longer to decode than others of its codec and size, for its bit rate and depth. */
export function sourceWeight(title: Title): number {
  const { video, container, boundaryTicks } = title;
  if (!video) {
    return 1;
  }
  const frames = Math.max(1, (endTicksOf(title) - (boundaryTicks[0] ?? 0)) / video.frameTicks);
  const bitsPerPixel = (8 * container.sizeBytes) / (frames * video.coded.width * video.coded.height);
  const weightPerBit = ARITHMETIC_CODED.includes(video.codec) ? 10 : 1;
  const rateWeight = 1 + weightPerBit * Math.max(0, bitsPerPixel - USUAL_BITS_PER_PIXEL);
  return Math.min(MAX_RATE_WEIGHT, rateWeight) * (video.bitDepth && !video.hdr ? DEEP : 1);
}

export function rushedWeight({ codec }: VideoTrack): number {
  return RUSHED[codec] ?? 1;
}
