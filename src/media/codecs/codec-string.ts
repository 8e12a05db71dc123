import type { Colour } from '../source-info.js';

/** What the codec strings of AV1 and VP9 write alike. */

export function twoDigits(value: number): string {
  return String(value).padStart(2, '0');
}

export function colourFields({ primaries, transfer, matrix }: Colour): string {
  return [primaries, transfer, matrix].map(twoDigits).join('.');
}
