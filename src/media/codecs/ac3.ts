import { box } from '../cmaf/box.js';
import type { AudioFormat, DolbyStream } from '../source-info.js';
import {
  AC3_KILOBITS,
  BLOCK_SAMPLES,
  BLOCKS_PER_SAMPLE,
  channelMapOf,
  countChannels,
  readSyncFrames,
  SAMPLE_RATES,
  type SyncFrame,
} from './ac3-frames.js';
import { packFields } from './bits.js';
import type { AudioCodec, AudioCopyRules } from './codec.js';

const FRAME_SAMPLES = BLOCKS_PER_SAMPLE * BLOCK_SAMPLES;
/** The bits of a `chanmap` that `chan_loc` has too, in its order from the lowest. */
const ADDED_LOCATIONS = [0x400, 0x200, 0x100, 0x80, 0x40, 0x20, 0x10, 0x8];
/** What one dependent substream holds, as a stand-in has no more. */
const MAX_ADDED_CHANNELS = 5;

export const AC3: AudioCodec = {
  idSuffix: '-ac3',
  hlsGroup: 'ac3',
  frameSamples: FRAME_SAMPLES,
  sampleEntry: 'ac-3',
  configBox: dac3Box,
  codecString: 'ac-3',
  copy: copyRules('ac3', 650_000),
};

export const EAC3: AudioCodec = {
  idSuffix: '-eac3',
  hlsGroup: 'eac3',
  frameSamples: FRAME_SAMPLES,
  sampleEntry: 'ec-3',
  configBox: dec3Box,
  codecString: 'ec-3',
  copy: copyRules('eac3', 6_200_000),
};

export function dolbyOf({ dolby }: AudioFormat): DolbyStream {
  if (!dolby) {
    throw new TypeError('AC-3 and E-AC-3 are only offered as copies');
  }
  return dolby;
}

/** All of its channels, as a `chanmap`. */
export function fullChannelMap(dolby: DolbyStream): number {
  return channelMapOf(dolby) | dolby.addedChannelMap;
}

function copyRules(codec: 'ac3' | 'eac3', maxBitsPerSecond: number): AudioCopyRules {
  // The frames decide, since containers mix the two up. A Blu-ray's E-AC-3 has frames of both, and is neither.
  const framesOf = (packet: Buffer) => {
    const frames = readSyncFrames(packet) ?? [];
    return frames.every(({ bsid }) => (bsid <= 8 ? 'ac3' : 'eac3') === codec) ? frames : [];
  };
  return {
    inspect(stream, packet) {
      const format = /^e?ac3$/.test(stream.codec) ? describe(framesOf(packet)) : undefined;
      return format?.sampleRate === stream.sampleRate ? format : undefined;
    },
    unpack(packet, declared) {
      const frames = framesOf(packet);
      const format = describe(frames);
      const fits =
        format?.sampleRate === declared.sampleRate &&
        fullChannelMap(dolbyOf(format)) === fullChannelMap(dolbyOf(declared));
      const samples = BLOCK_SAMPLES * countBlocks(frames);
      const startsFrame = samples === FRAME_SAMPLES || frames[0]?.startsSet === true;
      return fits && FRAME_SAMPLES % samples === 0 ? { data: packet, samples, startsFrame } : undefined;
    },
    maxBitsPerSecond: () => maxBitsPerSecond,
  };
}

function countBlocks(frames: readonly SyncFrame[]): number {
  return frames.reduce((sum, { blocks, isDependent }) => sum + (isDependent ? 0 : blocks), 0);
}

function describe(frames: readonly SyncFrame[]): AudioFormat | undefined {
  const [first] = frames;
  if (!first || first.isDependent) {
    return undefined;
  }
  const next = frames.findIndex(({ isDependent }, index) => index > 0 && !isDependent);
  const substreams = next < 0 ? frames : frames.slice(0, next);
  const channelMap = substreams.reduce((map, frame) => map | frame.channelMap, 0);
  const addedChannelMap = channelMap & ~first.channelMap;
  const isNameable = ADDED_LOCATIONS.reduce((rest, bit) => rest & ~bit, addedChannelMap) === 0;
  if (!isNameable || countChannels(addedChannelMap) > MAX_ADDED_CHANNELS) {
    return undefined;
  }
  const { bsid, bsmod, acmod, hasLfe, dialnorm, sampleRate } = first;
  const dolby = {
    ...{ bsid, bsmod, acmod, hasLfe, dialnorm, addedChannelMap },
    kilobits: Math.round(substreams.reduce((sum, { kilobits }) => sum + kilobits, 0)),
    dependents: substreams.length - 1,
    objects: substreams.find(({ objects }) => objects)?.objects,
  };
  return { sampleRate, channels: countChannels(channelMap), dolby };
}

function dac3Box(format: AudioFormat): Buffer {
  const { bsid, bsmod, acmod, hasLfe, kilobits } = dolbyOf(format);
  const fscod = SAMPLE_RATES.indexOf(format.sampleRate);
  const rateCode = AC3_KILOBITS.indexOf(kilobits);
  return box(
    'dac3',
    packFields([2, fscod], [5, bsid], [3, bsmod], [3, acmod], [1, Number(hasLfe)], [5, rateCode]),
  );
}

function dec3Box(format: AudioFormat): Buffer {
  const { bsid, bsmod, acmod, hasLfe, kilobits, dependents, addedChannelMap, objects } = dolbyOf(format);
  const locations = ADDED_LOCATIONS.reduce(
    (sum, bit, place) => sum + (addedChannelMap & bit ? 2 ** place : 0),
    0,
  );
  return box(
    'dec3',
    packFields([13, kilobits], [3, 0]),
    packFields([2, SAMPLE_RATES.indexOf(format.sampleRate)], [5, bsid]),
    packFields([1, 0], [3, bsmod], [3, acmod], [1, Number(hasLfe)]),
    packFields([3, 0], [4, dependents], [dependents > 0 ? 9 : 1, locations]),
    Buffer.from(objects ? [1, objects] : []),
  );
}
