import {
  AV_FRAME_DATA_CONTENT_LIGHT_LEVEL,
  AV_FRAME_DATA_MASTERING_DISPLAY_METADATA,
  AV_PKT_DATA_CONTENT_LIGHT_LEVEL,
  AV_PKT_DATA_DOVI_CONF,
  AV_PKT_DATA_MASTERING_DISPLAY_METADATA,
} from 'node-av/constants';
import type { Frame, Stream } from 'node-av/lib';
import type { HdrMetadata } from '../../source-info.js';

/** Reads libav's side data, which are its own structures. */

/** For HEVC and AV1. A disc's profile 7 needs its enhancement layer, and so is served as plain HDR10. */
const SINGLE_LAYER_PROFILES = [8, 10];
/** The units of the `mdcv` box. */
const PER_CHROMATICITY = 50_000;
const PER_NIT = 10_000;

export function readHdrMetadata(stream: Stream, frame: Frame, isHdr: boolean): HdrMetadata | undefined {
  const { codecpar } = stream;
  const display =
    codecpar.getCodedSideData(AV_PKT_DATA_MASTERING_DISPLAY_METADATA) ??
    frame.getSideData(AV_FRAME_DATA_MASTERING_DISPLAY_METADATA);
  const light =
    codecpar.getCodedSideData(AV_PKT_DATA_CONTENT_LIGHT_LEVEL) ??
    frame.getSideData(AV_FRAME_DATA_CONTENT_LIGHT_LEVEL);
  const dolby = readDolbyVision(stream);
  const dolbyVision = dolby && SINGLE_LAYER_PROFILES.includes(dolby.profile) ? dolby : undefined;
  if (!isHdr) {
    return dolbyVision && { dolbyVision };
  }
  return {
    masteringDisplay: display ? readMasteringDisplay(display) : undefined,
    contentLight: light
      ? integersOf(light)
          .slice(0, 2)
          .map((nits) => within(nits, 0xffff))
      : undefined,
    dolbyVision,
  };
}

/** As profile 5 does, whose base layer is in a colour space of its own. */
export function needsDolbyDecoder(stream: Stream): boolean {
  return readDolbyVision(stream)?.compatibility === 0;
}

function readDolbyVision({ codecpar }: Stream): HdrMetadata['dolbyVision'] {
  const record = codecpar.getCodedSideData(AV_PKT_DATA_DOVI_CONF);
  const [, , profile = 0, level = 0, , , , compatibility = 0] = record ?? [];
  return record ? { profile, level, compatibility } : undefined;
}

/** Fractions for red, green, blue, white, and the least and most luminance, then whether they are known. */
function readMasteringDisplay(data: Buffer): number[] | undefined {
  const fields = integersOf(data);
  const fraction = (nth: number) => (fields[2 * nth] ?? 0) / (fields[2 * nth + 1] || 1);
  const [hasPrimaries, hasLuminance] = fields.slice(20);
  return hasPrimaries && hasLuminance
    ? [
        ...[2, 3, 4, 5, 0, 1, 6, 7].map((nth) => within(fraction(nth) * PER_CHROMATICITY, 0xffff)),
        ...[9, 8].map((nth) => within(fraction(nth) * PER_NIT, 0xffffffff)),
      ]
    : undefined;
}

function integersOf(data: Buffer): number[] {
  return [...new Int32Array(Uint8Array.from(data).buffer, 0, data.length >> 2)];
}

function within(value: number, most: number): number {
  return Math.max(0, Math.min(most, Math.round(value)));
}
