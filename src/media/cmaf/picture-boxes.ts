import type { ColourSignal, HdrMetadata } from '../source-info.js';
import { ascii, box, u16, u32, zeros } from './box.js';

/** The boxes of a sample entry that say how its frames are to be shown. */

/** Dolby's metadata is there, with no enhancement layer, over a base layer. */
const DOLBY_LAYERS = 0b101;

export function colourBox({ primaries, transfer, matrix, isFullRange }: ColourSignal): Buffer {
  return box('colr', ascii('nclx'), u16(primaries, transfer, matrix), Buffer.of(isFullRange ? 0x80 : 0));
}

export function hdrBoxes({ masteringDisplay, contentLight, dolbyVision }: HdrMetadata): Buffer[] {
  return [
    masteringDisplay && box('mdcv', u16(...masteringDisplay.slice(0, 8)), u32(...masteringDisplay.slice(8))),
    contentLight && box('clli', u16(...contentLight)),
    dolbyVision &&
      box(
        'dvvC',
        Buffer.of(1, 0),
        u16((dolbyVision.profile << 9) | (dolbyVision.level << 3) | DOLBY_LAYERS),
        Buffer.of(dolbyVision.compatibility << 4),
        zeros(19),
      ),
  ].filter((each) => each !== undefined);
}
