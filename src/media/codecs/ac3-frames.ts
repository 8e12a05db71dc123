import type { DolbyStream } from '../source-info.js';
import { BitReader, byteBits } from './bits.js';

/** The sync frames of AC-3 and E-AC-3. Names in backticks are fields of ETSI TS 102 366. */

export const SYNC_WORD = 0x0b77;
/** By `fscod`. */
export const SAMPLE_RATES = [48_000, 44_100, 32_000];
/** By `bit_rate_code`. */
export const AC3_KILOBITS = [
  32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640,
];
export const EAC3_BSID = 16;
export const BLOCK_SAMPLES = 256;
/** An MP4 sample has this many, in one sync frame or in several. */
export const BLOCKS_PER_SAMPLE = 6;
/** By `acmod`: the channels of a substream as a `chanmap`. Dual mono has no place in one. */
const CHANNEL_MAPS = [0, 0x4000, 0xa000, 0xe000, 0xa100, 0xe100, 0xb800, 0xf800];
const LFE = 0x0001;
/** The bits of a `chanmap` that stand for two channels. */
const PAIRS = 0x0674;
/** No header is longer. */
const HEADER_BYTES = 64;
const [INDEPENDENT, DEPENDENT, CONVERTED] = [0, 1, 2];

export interface SyncFrame extends Omit<DolbyStream, 'dependents' | 'addedChannelMap'> {
  sampleRate: number;
  sizeBytes: number;
  blocks: number;
  isDependent: boolean;
  channelMap: number;
  /** Whether a set of six blocks begins here. */
  startsSet: boolean;
}

export function channelMapOf({ acmod, hasLfe }: Pick<DolbyStream, 'acmod' | 'hasLfe'>): number {
  return (CHANNEL_MAPS[acmod] ?? 0) | (hasLfe ? LFE : 0);
}

export function countChannels(channelMap: number): number {
  const ones = (bits: number) => bits.toString(2).replaceAll('0', '').length;
  return ones(channelMap) + ones(channelMap & PAIRS);
}

/** Undefined unless the packet is whole frames of one programme, at a full sample rate and not in dual mono. */
export function readSyncFrames(packet: Buffer): SyncFrame[] | undefined {
  const frames: SyncFrame[] = [];
  for (let at = 0; at < packet.length; ) {
    const bits = new BitReader(Array.from(packet.subarray(at, at + HEADER_BYTES), byteBits).join(''));
    const bsid = (packet[at + 5] ?? 0) >> 3;
    const read = bsid <= 8 ? readAc3 : bsid > 10 && bsid <= EAC3_BSID ? readEac3 : undefined;
    const frame = bits.fixed(16) === SYNC_WORD ? read?.(bits) : undefined;
    if (!frame || at + frame.sizeBytes > packet.length) {
      return undefined;
    }
    frames.push(frame);
    at += frame.sizeBytes;
  }
  return frames;
}

function readAc3(bits: BitReader): SyncFrame | undefined {
  bits.fixed(16);
  const sampleRate = SAMPLE_RATES[bits.fixed(2)];
  const kilobits = AC3_KILOBITS[bits.fixed(5)];
  const isPadded = bits.flag() && sampleRate === 44_100;
  const [bsid, bsmod, acmod] = [bits.fixed(5), bits.fixed(3), bits.fixed(3)];
  const mixLevels = [hasThreeFronts(acmod), hasSurrounds(acmod), acmod === 2].filter(Boolean);
  bits.fixed(2 * mixLevels.length);
  const hasLfe = bits.flag();
  const dialnorm = bits.fixed(5);
  if (!sampleRate || !kilobits || acmod === 0) {
    return undefined;
  }
  const words = Math.floor((kilobits * 1000 * BLOCKS_PER_SAMPLE * BLOCK_SAMPLES) / sampleRate / 16);
  return {
    ...{ bsid, bsmod, acmod, hasLfe, dialnorm, kilobits, sampleRate },
    sizeBytes: 2 * (words + Number(isPadded)),
    blocks: BLOCKS_PER_SAMPLE,
    isDependent: false,
    channelMap: channelMapOf({ acmod, hasLfe }),
    startsSet: true,
  };
}

function readEac3(bits: BitReader): SyncFrame | undefined {
  const [type, substream] = [bits.fixed(2), bits.fixed(3)];
  const sizeBytes = 2 * (bits.fixed(11) + 1);
  const sampleRate = SAMPLE_RATES[bits.fixed(2)];
  const blocks = [1, 2, 3][bits.fixed(2)] ?? BLOCKS_PER_SAMPLE;
  const [acmod, hasLfe, bsid, dialnorm] = [bits.fixed(3), bits.flag(), bits.fixed(5), bits.fixed(5)];
  const isDependent = type === DEPENDENT;
  if (!sampleRate || acmod === 0 || type > CONVERTED || (substream > 0 && !isDependent)) {
    return undefined;
  }
  skipOptional(bits, 8);
  const channelMap = isDependent && bits.flag() ? bits.fixed(16) : channelMapOf({ acmod, hasLfe });
  if (bits.flag()) {
    skipDownmixLevels(bits, acmod, hasLfe);
    if (type === INDEPENDENT) {
      skipProgrammeMixing(bits, acmod, blocks);
    }
  }
  const bsmod = bits.flag() ? readInformation(bits, acmod) : 0;
  // `convsync` or `blkid`.
  const startsSet = blocks === BLOCKS_PER_SAMPLE || (!isDependent && bits.flag());
  bits.fixed(type === CONVERTED && startsSet ? 6 : 0);
  const objects = bits.flag() ? readObjectCount(bits) : undefined;
  const kilobits = (8 * sizeBytes * sampleRate) / (blocks * BLOCK_SAMPLES) / 1000;
  const stream = { bsid, bsmod, acmod, hasLfe, dialnorm, kilobits, objects };
  return { ...stream, sampleRate, sizeBytes, blocks, isDependent, channelMap, startsSet };
}

function hasThreeFronts(acmod: number): boolean {
  return acmod > 2 && acmod % 2 === 1;
}

function hasSurrounds(acmod: number): boolean {
  return acmod >= 4;
}

/** A flag, and a field that is there if it is set. */
function skipOptional(bits: BitReader, count: number): void {
  bits.fixed(bits.flag() ? count : 0);
}

function skipDownmixLevels(bits: BitReader, acmod: number, hasLfe: boolean): void {
  bits.fixed((acmod > 2 ? 2 : 0) + (hasThreeFronts(acmod) ? 6 : 0) + (hasSurrounds(acmod) ? 6 : 0));
  if (hasLfe) {
    skipOptional(bits, 5);
  }
}

function skipProgrammeMixing(bits: BitReader, acmod: number, blocks: number): void {
  skipOptional(bits, 6);
  skipOptional(bits, 6);
  bits.fixed([0, 5, 12][bits.fixed(2)] ?? 8 * (bits.fixed(5) + 2));
  if (acmod === 1) {
    skipOptional(bits, 14);
  }
  const configuredBlocks = bits.flag() ? blocks : 0;
  for (let block = 0; block < configuredBlocks; block++) {
    bits.fixed(blocks === 1 || bits.flag() ? 5 : 0);
  }
}

/** Returns `bsmod`. */
function readInformation(bits: BitReader, acmod: number): number {
  const bsmod = bits.fixed(3);
  bits.fixed(2 + (acmod === 2 ? 4 : 0) + (acmod >= 6 ? 2 : 0));
  skipOptional(bits, 8);
  bits.fixed(1);
  return bsmod;
}

/** Atmos announces itself in `addbsi` (ETSI TS 103 420). */
function readObjectCount(bits: BitReader): number | undefined {
  const sizeBytes = bits.fixed(6) + 1;
  const hasObjects = bits.fixed(8) % 2 === 1;
  return hasObjects && sizeBytes > 1 ? bits.fixed(8) : undefined;
}
