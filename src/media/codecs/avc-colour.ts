import { UNSPECIFIED_COLOUR } from '../colour.js';
import type { ColourSignal } from '../source-info.js';
import { buildAvcConfig, joinUnits, NAL, nalType, readFraming, splitUnits } from './avc.js';
import { BitReader, byteBits, toBits, toUnit } from './bits.js';
import type { ColourTags } from './codec.js';

/** The colour in the VUI of an H.264 sequence parameter set (ITU-T H.264, 7.3.2.1.1 and E.1.1). */

const HIGH_PROFILE = 100;
const EXTENDED_SAR = 255;
const UNSPECIFIED_VIDEO_FORMAT = '101';
/** The flags of a VUI that says nothing else: aspect and overscan before the colour, and six after it. */
const EMPTY_VUI = { before: '00', after: '000000' };

export const AVC_COLOUR: ColourTags = {
  read(config) {
    const sps = readFraming(config).parameterSets.find((unit) => nalType(unit) === NAL.sps);
    return sps && splitAtColour(sps)?.colour;
  },
  writeConfig: (config, colour) => buildAvcConfig(tag(readFraming(config).parameterSets, colour)) ?? config,
  writeSample(sample, colour) {
    const units = splitUnits(sample, 4) ?? [];
    return units.some((unit) => nalType(unit) === NAL.sps) ? joinUnits(tag(units, colour)) : sample;
  },
};

function tag(units: readonly Buffer[], { primaries, transfer, matrix, isFullRange }: ColourSignal): Buffer[] {
  const description = [primaries, transfer, matrix].map(byteBits).join('');
  const signal = `1${UNSPECIFIED_VIDEO_FORMAT}${Number(isFullRange)}1${description}`;
  return units.map((unit) => {
    const parts = nalType(unit) === NAL.sps ? splitAtColour(unit) : undefined;
    return parts ? toUnit(parts.before + signal + parts.after) : unit;
  });
}

/** The bits on each side of the video signal type, for the profiles that are copied. Undefined if it is cut short. */
function splitAtColour(sps: Buffer): { before: string; colour: ColourSignal; after: string } | undefined {
  const bits = toBits(sps);
  const reader = new BitReader(bits);
  skipToVui(reader);
  const vuiAt = reader.position;
  if (!reader.flag()) {
    const before = `${bits.slice(0, vuiAt)}1${EMPTY_VUI.before}`;
    const after = EMPTY_VUI.after + bits.slice(reader.position);
    return reader.hasMore ? { before, colour: UNSPECIFIED_COLOUR, after } : undefined;
  }
  if (reader.flag() && reader.fixed(8) === EXTENDED_SAR) {
    reader.fixed(32);
  }
  const hasOverscan = reader.flag();
  reader.fixed(hasOverscan ? 1 : 0);
  const before = bits.slice(0, reader.position);
  const colour = { ...UNSPECIFIED_COLOUR };
  if (reader.flag()) {
    reader.fixed(UNSPECIFIED_VIDEO_FORMAT.length);
    colour.isFullRange = reader.flag();
    if (reader.flag()) {
      colour.primaries = reader.fixed(8);
      colour.transfer = reader.fixed(8);
      colour.matrix = reader.fixed(8);
    }
  }
  return reader.hasMore ? { before, colour, after: bits.slice(reader.position) } : undefined;
}

function skipToVui(reader: BitReader): void {
  reader.fixed(8); // The NAL unit's header
  const profile = reader.fixed(8);
  reader.fixed(16); // Constraint flags and level
  reader.skipCodes(1); // seq_parameter_set_id
  if (profile === HIGH_PROFILE) {
    reader.skipCodes(3); // Chroma format and bit depths
    reader.flag(); // qpprime_y_zero_transform_bypass_flag
    if (reader.flag()) {
      skipScalingLists(reader);
    }
  }
  reader.skipCodes(1); // log2_max_frame_num_minus4
  const pictureOrderType = reader.unsigned();
  if (pictureOrderType === 0) {
    reader.skipCodes(1);
  } else if (pictureOrderType === 1) {
    reader.flag();
    reader.skipCodes(2);
    reader.skipCodes(reader.unsigned());
  }
  reader.skipCodes(1); // max_num_ref_frames
  reader.flag(); // gaps_in_frame_num_value_allowed_flag
  reader.skipCodes(2); // Width and height
  const hasOnlyFrames = reader.flag();
  reader.fixed(hasOnlyFrames ? 1 : 2); // mb_adaptive_frame_field_flag, direct_8x8_inference_flag
  const isCropped = reader.flag();
  reader.skipCodes(isCropped ? 4 : 0);
}

function skipScalingLists(reader: BitReader): void {
  for (const length of [16, 16, 16, 16, 16, 16, 64, 64]) {
    // A scale of 0 ends a list early.
    let scale = reader.flag() ? 8 : 0;
    for (let index = 0; index < length && scale !== 0; index++) {
      scale = (scale + reader.signed()) & 0xff;
    }
  }
}
