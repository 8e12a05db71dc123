import { BLOCKS_PER_SAMPLE, countChannels, EAC3_BSID, SAMPLE_RATES, SYNC_WORD } from './ac3-frames.js';
import { type Field, packFields } from './bits.js';

export const SILENT_SUBSTREAM_BYTES = 96;
/** By the number of channels. */
const CODING_MODES = [0, 1, 2, 3, 6, 7];
/** Exponent strategy D45 at the least bandwidth takes six groups, and this one changes no exponent. */
const [D45, EXPONENT_GROUPS, FLAT_GROUP] = [3, 6, 62];
const CRC_POLYNOMIAL = 0x8005;

/**
 * A dependent E-AC-3 frame that adds silent channels. libav encodes 5.1 at most, and a track's layout
 * may not change. With an SNR offset of zero and no dither there are no mantissas, and the rest is zeros.
 */
export function silentSubstream(channelMap: number, sampleRate: number, dialnorm: number): Buffer {
  const channels = countChannels(channelMap);
  const acmod = CODING_MODES[channels] ?? 0;
  const times = (count: number, ...fields: Field[]) => Array.from({ length: count }, () => fields).flat();
  const fields = {
    syncInfo: [[16, SYNC_WORD]],
    dependentSubstream: [
      [2, 1],
      [3, 0],
      [11, SILENT_SUBSTREAM_BYTES / 2 - 1],
    ],
    rateAndSixBlocks: [
      [2, SAMPLE_RATES.indexOf(sampleRate)],
      [2, 3],
    ],
    coding: [
      [3, acmod],
      [1, 0],
      [5, EAC3_BSID],
      [5, dialnorm],
      [1, 0],
    ],
    channelMap: [
      [1, 1],
      [16, channelMap],
    ],
    noMetadata: [[3, 0]],
    // `expstre` and `dithflage`.
    frameFlags: [[12, 0b1000_0010_0000]],
    noCoupling: times(acmod > 1 ? BLOCKS_PER_SAMPLE : 0, [1, 0]),
    exponentStrategies: [...times(channels, [2, D45]), ...times(channels * (BLOCKS_PER_SAMPLE - 1), [2, 0])],
    snrOffsetsAndNoBlockStarts: [[11, 0]],
    noDitherRangeOrExtension: [[channels + 2, 0]],
    noRematrixing: times(acmod === 2 ? 4 : 0, [1, 0]),
    bandwidths: times(channels, [6, 0]),
    exponents: times(channels, [4, 15], ...times(EXPONENT_GROUPS, [7, FLAT_GROUP]), [2, 0]),
  } satisfies Record<string, Field[]>;
  const frame = Buffer.concat([packFields(...Object.values(fields).flat())], SILENT_SUBSTREAM_BYTES);
  frame.writeUInt16BE(crc16(frame.subarray(2, -2)), frame.length - 2);
  return frame;
}

function crc16(bytes: Buffer): number {
  let crc = 0;
  for (const byte of bytes) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) {
      crc = ((crc << 1) ^ (crc & 0x8000 ? CRC_POLYNOMIAL : 0)) & 0xffff;
    }
  }
  return crc;
}
