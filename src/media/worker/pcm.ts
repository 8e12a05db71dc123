import { AV_CHANNEL_LAYOUT_STEREO, AV_SAMPLE_FMT_FLTP } from 'node-av/constants';
import { Frame, Rational } from 'node-av/lib';
import { FrameFilter } from './filter.js';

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

export function toFrame(pcm: Pcm, from: number, samples: number, sampleRate: number): Frame {
  const planes = new Float32Array(2 * samples);
  planes.set(pcm.left.subarray(from, from + samples));
  planes.set(pcm.right.subarray(from, from + samples), samples);
  return Frame.fromAudioBuffer(Buffer.from(planes.buffer), {
    nbSamples: samples,
    format: AV_SAMPLE_FMT_FLTP,
    channelLayout: AV_CHANNEL_LAYOUT_STEREO,
    sampleRate,
    timeBase: new Rational(1, sampleRate),
    pts: BigInt(from),
  });
}

/** Converts any sound to planar float stereo at a rate. A downmix is scaled so that it cannot clip. */
export function stereoFilter(sampleRate: number): FrameFilter {
  return new FrameFilter(() => [`aresample=${sampleRate}:osf=fltp:ochl=stereo:rematrix_maxval=1`]);
}

/** The result's first sample is at the same moment as the input's. */
export function resample(pcm: Pcm, fromRate: number, toRate: number): Pcm {
  const result = silence(Math.ceil((pcm.left.length * toRate) / fromRate));
  const filter = stereoFilter(toRate);
  const input = toFrame(pcm, 0, pcm.left.length, fromRate);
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
