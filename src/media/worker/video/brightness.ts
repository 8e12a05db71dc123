import type { Frame } from 'node-av/lib';

/** A tenth of the way from black, at 16, to white. */
const MAX_BLACK_LUMA = 38;
/** A frame with less of it lit is black, though it may have a logo or a line of text. */
const MIN_LIT_SHARE = 0.02;

/** The mean luma of a frame from a `Scaler`, or 0 if it is black. */
export function brightnessOf(scaled: Frame): number {
  const luma = scaled.toBuffer().subarray(0, scaled.width * scaled.height);
  const litShare = luma.filter((value) => value > MAX_BLACK_LUMA).length / luma.length;
  return litShare < MIN_LIT_SHARE ? 0 : luma.reduce((sum, value) => sum + value) / luma.length;
}
