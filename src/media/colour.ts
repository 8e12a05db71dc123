import type { Colour, ColourSignal } from './source-info.js';

/** What a bitstream and its container say of colour, in ITU-T H.273 code points. */

const UNSPECIFIED = 2;
export const BT709: Colour = { primaries: 1, transfer: 1, matrix: 1 };
export const UNSPECIFIED_COLOUR: ColourSignal = {
  primaries: UNSPECIFIED,
  transfer: UNSPECIFIED,
  matrix: UNSPECIFIED,
  isFullRange: false,
};

const BT2020: Colour = { primaries: 9, transfer: 14, matrix: 9 };
const [PQ, HLG] = [16, 18];
/** What libav's scaler takes. A container's other values are ignored, so that they cannot make a file unplayable. */
const CONVERTIBLE: Record<keyof Colour, number[]> = {
  primaries: [1, 4, 5, 6, 7, 8, 9, 11, 12, 22],
  transfer: [1, 4, 5, 6, 7, 8, 11, 13, 14, 15, PQ, HLG],
  matrix: [1, 4, 5, 6, 7, 9],
};
/** The two logarithmic transfers, which libav's scaler refuses. */
const LOG_TRANSFERS = [9, 10];
const [YCGCO, BT2020_CONSTANT_LUMINANCE, LAST_MATRIX] = [8, 10, 17];
/** BT.2020, DCI-P3 and Display P3. */
const WIDE_PRIMARIES = [9, 11, 12];
/** Their bitstreams cannot name a matrix, and their decoders report BT.601 for want of one. */
const CODECS_WITHOUT_MATRIX = ['vp8', 'mjpeg'];

export function isHdr({ transfer }: Colour): boolean {
  return transfer === PQ || transfer === HLG;
}

/** As HLS names it. */
export type VideoRange = 'SDR' | 'PQ' | 'HLG';

export function videoRange({ transfer }: Colour): VideoRange {
  if (transfer === PQ) {
    return 'PQ';
  }
  return transfer === HLG ? 'HLG' : 'SDR';
}

export function hasWideGamut({ primaries }: Colour): boolean {
  return WIDE_PRIMARIES.includes(primaries);
}

/** Without the tags that libav's scaler refuses, such as ICtCp. On ordinary video they are an encoder's mistake. */
export function scalable(colour: ColourSignal): ColourSignal {
  const { transfer, matrix } = colour;
  const isRefused = matrix === YCGCO || (matrix >= BT2020_CONSTANT_LUMINANCE && matrix <= LAST_MATRIX);
  const standIn = matrix === BT2020_CONSTANT_LUMINANCE ? BT2020.matrix : UNSPECIFIED;
  const usable = {
    ...colour,
    transfer: LOG_TRANSFERS.includes(transfer) ? UNSPECIFIED : transfer,
    matrix: isRefused ? standIn : matrix,
  };
  return isRefused && isHdr(colour) ? { ...usable, matrix: BT2020.matrix } : usable;
}

export function isSpecified(codePoint: number): boolean {
  return codePoint !== UNSPECIFIED && codePoint > 0;
}

export function isSameColour(a: ColourSignal, b: ColourSignal): boolean {
  return (
    a.primaries === b.primaries &&
    a.transfer === b.transfer &&
    a.matrix === b.matrix &&
    a.isFullRange === b.isFullRange
  );
}

/** The bitstream's colour, with the container's wherever the bitstream is silent. */
export function completeColour(coded: ColourSignal, container: ColourSignal, codec: string): ColourSignal {
  const states = (field: keyof Colour) =>
    isSpecified(coded[field]) && !(field === 'matrix' && CODECS_WITHOUT_MATRIX.includes(codec));
  const pick = (field: keyof Colour) =>
    !states(field) && CONVERTIBLE[field].includes(container[field]) ? container[field] : coded[field];
  const colour = {
    primaries: pick('primaries'),
    transfer: pick('transfer'),
    matrix: pick('matrix'),
    // Most decoders report limited range for a bitstream that describes no colour at all.
    isFullRange: coded.isFullRange || (container.isFullRange && !states('matrix')),
  };
  // Tone mapping needs all three.
  return isHdr(colour) && !isHdr(coded) ? { ...colour, ...withDefaults(colour, BT2020) } : colour;
}

export function withDefaults(colour: Colour, defaults: Colour): Colour {
  const pick = (field: keyof Colour) => (isSpecified(colour[field]) ? colour[field] : defaults[field]);
  return { primaries: pick('primaries'), transfer: pick('transfer'), matrix: pick('matrix') };
}
