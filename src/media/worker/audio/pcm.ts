import {
  AV_CHANNEL_LAYOUT_STEREO,
  AV_SAMPLE_FMT_FLTP,
  AV_SAMPLE_FMT_S16,
  type AVSampleFormat,
} from 'node-av/constants';
import { Frame, Rational } from 'node-av/lib';
import { FrameFilter } from '../libav/filter.js';

/** Stereo samples as floats. */
export interface Pcm {
  left: Float32Array;
  right: Float32Array;
}

export function silence(samples: number): Pcm {
  return { left: new Float32Array(samples), right: new Float32Array(samples) };
}

/** Copies what fits of `part`, which begins `offset` samples into `whole`. The offset may be negative. */
export function overlay(whole: Pcm, part: Pcm, offset: number): void {
  const from = Math.max(0, -offset);
  const to = Math.min(part.left.length, whole.left.length - offset);
  if (from < to) {
    whole.left.set(part.left.subarray(from, to), offset + from);
    whole.right.set(part.right.subarray(from, to), offset + from);
  }
}

/** Takes a planar float stereo frame, and frees it. */
export function fromFrame(frame: Frame): Pcm {
  const samples = frame.nbSamples;
  const [left, right] = (frame.data ?? []).map((plane) => {
    const floats = new Float32Array(samples);
    plane.copy(new Uint8Array(floats.buffer), 0, 0, floats.byteLength);
    return floats;
  });
  frame.free();
  return left && right ? { left, right } : silence(samples);
}

function toFloatFrame({ left, right }: Pcm, sampleRate: number): Frame {
  const planes = new Float32Array(2 * left.length);
  planes.set(left);
  planes.set(right, left.length);
  return stereoFrame(planes, AV_SAMPLE_FMT_FLTP, sampleRate, 0);
}

/** A stretch as interleaved 16-bit samples, timed by its place in the whole. */
export function toIntegerFrame(pcm: Pcm, from: number, samples: number, sampleRate: number): Frame {
  const toInteger = (sample = 0) => Math.max(-32_768, Math.min(32_767, Math.round(sample * 32_768)));
  const pairs = new Int16Array(2 * samples);
  for (let index = 0; index < samples; index++) {
    pairs[2 * index] = toInteger(pcm.left[from + index]);
    pairs[2 * index + 1] = toInteger(pcm.right[from + index]);
  }
  return stereoFrame(pairs, AV_SAMPLE_FMT_S16, sampleRate, from);
}

function stereoFrame(
  values: Float32Array | Int16Array,
  format: AVSampleFormat,
  sampleRate: number,
  firstSample: number,
): Frame {
  return Frame.fromAudioBuffer(Buffer.from(values.buffer), {
    nbSamples: values.length / 2,
    format,
    channelLayout: AV_CHANNEL_LAYOUT_STEREO,
    sampleRate,
    timeBase: new Rational(1, sampleRate),
    pts: BigInt(firstSample),
  });
}

/** Adds what fits of `part` to `whole`, placed as by `overlay`. */
export function mixIn(whole: Pcm, part: Pcm, offset: number): void {
  const to = Math.min(part.left.length, whole.left.length - offset);
  for (let at = Math.max(0, -offset); at < to; at++) {
    whole.left[offset + at] = (whole.left[offset + at] ?? 0) + (part.left[at] ?? 0);
    whole.right[offset + at] = (whole.right[offset + at] ?? 0) + (part.right[at] ?? 0);
  }
}

const MIXES = {
  /** Scaled down so that it cannot clip. */
  scaled: { pan: [], maxGain: 1 },
  /** As in ITU-R BS.775: the front pair as it is, centre and surrounds at −3 dB, no LFE. It may pass full scale. */
  full: { pan: [], maxGain: 1000 },
  firstTwo: { pan: ['pan=stereo|c0=c0|c1=c1'], maxGain: 1 },
  left: { pan: ['pan=stereo|c0=c0'], maxGain: 1 },
  right: { pan: ['pan=stereo|c1=c0'], maxGain: 1 },
};

/** How a source's channels become two. */
export type Mix = keyof typeof MIXES;

/** Converts any audio to planar float stereo at a rate. */
export function stereoFilter(sampleRate: number, mix: Mix = 'scaled'): FrameFilter {
  const { pan, maxGain } = MIXES[mix];
  return new FrameFilter(() => [
    ...pan,
    `aresample=${sampleRate}:osf=fltp:ochl=stereo:rematrix_maxval=${maxGain}`,
  ]);
}

/** The result's first sample is at the same moment as the input's. */
export function resample(pcm: Pcm, fromRate: number, toRate: number): Pcm {
  const result = silence(Math.ceil((pcm.left.length * toRate) / fromRate));
  const filter = stereoFilter(toRate);
  const input = toFloatFrame(pcm, fromRate);
  try {
    let offset = 0;
    for (const part of [...filter.push(input), ...filter.drain()].map(fromFrame)) {
      overlay(result, part, offset);
      offset += part.left.length;
    }
    return result;
  } finally {
    input.free();
    filter.close();
  }
}
