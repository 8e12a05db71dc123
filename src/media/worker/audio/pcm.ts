import {
  AV_CHANNEL_ORDER_NATIVE,
  AV_SAMPLE_FMT_FLTP,
  AV_SAMPLE_FMT_S16,
  type AVSampleFormat,
} from 'node-av/constants';
import { avChannelLayoutDescribe, Frame, Rational } from 'node-av/lib';
import { FrameFilter } from '../libav/filter.js';

/** Samples as floats, in one plane for each channel of a layout. */
export type Pcm = readonly Float32Array[];
export type Layout = Frame['channelLayout'];

/** @param mask libav's, with a bit for each channel. */
export function layoutOf(mask: bigint): Layout {
  return { order: AV_CHANNEL_ORDER_NATIVE, nbChannels: mask.toString(2).replaceAll('0', '').length, mask };
}

export const STEREO = layoutOf(0x3n);

export function silence(samples: number, channels: number): Pcm {
  return Array.from({ length: channels }, () => new Float32Array(samples));
}

export function lengthOf(pcm: Pcm): number {
  return pcm[0]?.length ?? 0;
}

/** Copies what fits of `part`, which begins `offset` samples into `whole`. The offset may be negative. */
export function overlay(whole: Pcm, part: Pcm, offset: number): void {
  const from = Math.max(0, -offset);
  const to = Math.min(lengthOf(part), lengthOf(whole) - offset);
  for (const [channel, plane] of from < to ? part.entries() : []) {
    whole[channel]?.set(plane.subarray(from, to), offset + from);
  }
}

/** Adds what fits of `part` to `whole`, placed as by `overlay`. */
export function mixIn(whole: Pcm, part: Pcm, offset: number): void {
  const to = Math.min(lengthOf(part), lengthOf(whole) - offset);
  for (const [channel, plane] of whole.entries()) {
    const added = part[channel];
    for (let at = Math.max(0, -offset); at < to; at++) {
      plane[offset + at] = (plane[offset + at] ?? 0) + (added?.[at] ?? 0);
    }
  }
}

/** Takes a planar float frame, and frees it. */
export function fromFrame(frame: Frame): Pcm {
  const pcm = silence(frame.nbSamples, frame.channels);
  const planes = frame.data ?? [];
  for (const [channel, floats] of pcm.entries()) {
    planes[channel]?.copy(new Uint8Array(floats.buffer), 0, 0, floats.byteLength);
  }
  frame.free();
  return pcm;
}

/** A stretch as planar floats, timed by its place in the whole. */
export function toFloatFrame(
  pcm: Pcm,
  from: number,
  samples: number,
  sampleRate: number,
  layout: Layout,
): Frame {
  const planes = new Float32Array(pcm.length * samples);
  for (const [channel, plane] of pcm.entries()) {
    planes.set(plane.subarray(from, from + samples), channel * samples);
  }
  return toFrame(planes, AV_SAMPLE_FMT_FLTP, from, sampleRate, layout);
}

/** The same as interleaved 16-bit samples. */
export function toIntegerFrame(
  pcm: Pcm,
  from: number,
  samples: number,
  sampleRate: number,
  layout: Layout,
): Frame {
  const toInteger = (sample = 0) => Math.max(-32_768, Math.min(32_767, Math.round(sample * 32_768)));
  const interleaved = new Int16Array(pcm.length * samples);
  for (const [channel, plane] of pcm.entries()) {
    for (let index = 0; index < samples; index++) {
      interleaved[pcm.length * index + channel] = toInteger(plane[from + index]);
    }
  }
  return toFrame(interleaved, AV_SAMPLE_FMT_S16, from, sampleRate, layout);
}

function toFrame(
  values: Float32Array | Int16Array,
  format: AVSampleFormat,
  firstSample: number,
  sampleRate: number,
  channelLayout: Layout,
): Frame {
  return Frame.fromAudioBuffer(Buffer.from(values.buffer), {
    nbSamples: values.length / channelLayout.nbChannels,
    format,
    channelLayout,
    sampleRate,
    timeBase: new Rational(1, sampleRate),
    pts: BigInt(firstSample),
  });
}

const MIXES = {
  /** Scaled down so that it cannot clip. */
  scaled: { pan: [], maxGain: 1 },
  /** As in ITU-R BS.775: a channel that has a place keeps its level, and others join their neighbours at −3 dB. It may pass full scale. */
  full: { pan: [], maxGain: 1000 },
  firstTwo: { pan: ['pan=stereo|c0=c0|c1=c1'], maxGain: 1 },
  left: { pan: ['pan=stereo|c0=c0'], maxGain: 1 },
  right: { pan: ['pan=stereo|c1=c0'], maxGain: 1 },
};

/** How a source's channels become those of a layout. */
export type Mix = keyof typeof MIXES;

/** Converts any audio to planar floats in a layout and at a rate. */
export function mixFilter(sampleRate: number, layout: Layout, mix: Mix = 'scaled'): FrameFilter {
  const { pan, maxGain } = MIXES[mix];
  return new FrameFilter(() => [
    ...pan,
    `aresample=${sampleRate}:osf=fltp:ochl=${avChannelLayoutDescribe(layout)}:rematrix_maxval=${maxGain}`,
  ]);
}

/** The result's first sample is at the same moment as the input's. */
export function resample(pcm: Pcm, fromRate: number, toRate: number, layout: Layout): Pcm {
  const result = silence(Math.ceil((lengthOf(pcm) * toRate) / fromRate), pcm.length);
  const filter = mixFilter(toRate, layout);
  const input = toFloatFrame(pcm, 0, lengthOf(pcm), fromRate, layout);
  try {
    let offset = 0;
    for (const part of [...filter.push(input), ...filter.drain()].map(fromFrame)) {
      overlay(result, part, offset);
      offset += lengthOf(part);
    }
    return result;
  } finally {
    input.free();
    filter.close();
  }
}
