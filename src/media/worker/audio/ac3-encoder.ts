import { AV_SAMPLE_FMT_FLTP, FF_ENCODER_AC3, FF_ENCODER_EAC3, type FFEncoderCodec } from 'node-av/constants';
import { Codec, type CodecContext, Rational } from 'node-av/lib';
import { AC3, dolbyOf } from '../../codecs/ac3.js';
import { BLOCK_SAMPLES } from '../../codecs/ac3-frames.js';
import { SILENT_SUBSTREAM_BYTES, silentSubstream } from '../../codecs/eac3-silence.js';
import type { AudioFormat } from '../../source-info.js';
import type { AudioEncoder } from '../encoder.js';
import { encode, openCodec } from '../libav/libav.js';
import type { Steps } from '../steps.js';
import { type Layout, layoutOf, type Pcm, toFloatFrame } from './pcm.js';

/** These stand in for frames of a copy that are damaged, missing or in another layout. */

const SETTLING_FRAMES = 1;
const FRAME_SAMPLES = AC3.frameSamples;
/** libav's channel masks, by `acmod`. */
const MASKS = [0x3n, 0x4n, 0x3n, 0x7n, 0x103n, 0x107n, 0x603n, 0x607n];
const LFE_MASK = 0x8n;
/** Far above this, libav would write E-AC-3 in frames of fewer than six blocks. */
const MAX_BITS_PER_SECOND = 640_000;
/** What a `dialnorm` of 0 is taken for. */
const QUIETEST_DIALOGUE = 31;

export const AC3_ENCODER = encoderOf(FF_ENCODER_AC3);
export const EAC3_ENCODER = encoderOf(FF_ENCODER_EAC3);

function encoderOf(name: FFEncoderCodec): AudioEncoder {
  return {
    settlingFrames: SETTLING_FRAMES,
    layoutFor,
    encode: (pcm, track, frameCount) => encodeFrames(name, pcm, track, frameCount),
  };
}

/** Of the independent substream. */
function layoutFor(format: AudioFormat): Layout {
  const { acmod, hasLfe } = dolbyOf(format);
  return layoutOf((MASKS[acmod] ?? 0n) | (hasLfe ? LFE_MASK : 0n));
}

function openEncoder(name: FFEncoderCodec, format: AudioFormat): CodecContext {
  const { sampleRate } = format;
  const { kilobits, dialnorm, addedChannelMap } = dolbyOf(format);
  const addedBitsPerSecond = addedChannelMap ? (8 * SILENT_SUBSTREAM_BYTES * sampleRate) / FRAME_SAMPLES : 0;
  const configure = (context: CodecContext) => {
    context.sampleRate = sampleRate;
    context.sampleFormat = AV_SAMPLE_FMT_FLTP;
    context.channelLayout = layoutFor(format);
    context.timeBase = new Rational(1, sampleRate);
    context.bitRate = BigInt(Math.min(MAX_BITS_PER_SECOND, Math.floor(1000 * kilobits - addedBitsPerSecond)));
  };
  // A receiver sets its gain by `dialnorm`, so another value would be a jump in loudness.
  return openCodec(Codec.findEncoderByName(name), configure, { dialnorm: -(dialnorm || QUIETEST_DIALOGUE) });
}

function* encodeFrames(
  name: FFEncoderCodec,
  pcm: Pcm,
  format: AudioFormat,
  frameCount: number,
): Steps<Buffer[]> {
  const { sampleRate } = format;
  const { addedChannelMap, dialnorm } = dolbyOf(format);
  const added = addedChannelMap ? [silentSubstream(addedChannelMap, sampleRate, dialnorm)] : [];
  const encoder = openEncoder(name, format);
  const frames: Buffer[] = [];
  try {
    // The encoder's output is one block late.
    for (let from = BLOCK_SAMPLES; frames.length < SETTLING_FRAMES + frameCount; from += FRAME_SAMPLES) {
      const frame = toFloatFrame(pcm, from, FRAME_SAMPLES, sampleRate, layoutFor(format));
      try {
        frames.push(...encode(encoder, frame).map(({ data }) => Buffer.concat([data, ...added])));
      } finally {
        frame.free();
      }
      yield;
    }
    return frames.slice(SETTLING_FRAMES);
  } finally {
    encoder.freeContext();
  }
}
