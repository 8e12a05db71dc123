import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { board, H264, makeClip, STEREO_AAC } from '../clips.js';
import { scratch } from '../weir.js';

/** The pitch of each audio track of `filmInLanguages`. */
export const HERTZ = { english: 500, commentary: 1000, german: 1500, spanish: 2000 };

/** English by default, with a German commentary and forced subtitles ahead of the ordinary German, and French subtitles beside it. */
export function filmInLanguages(library, name, seconds = 4) {
  const srt = (file, text) => {
    writeFileSync(file, `1\n00:00:00,000 --> 00:00:04,000\n${text}\n`);
    return ['-i', file];
  };
  srt(join(library, name.replace(/\w+$/, 'fr.srt')), 'Bonjour');
  const inputs = [
    board({ size: '854x480', rate: 10, seconds }),
    ...Object.values(HERTZ).map((hertz) => ['-f', 'lavfi', '-i', `sine=${hertz}:d=${seconds}:r=48000`]),
    ...['Hello', 'Schild', 'Hallo'].map((text) => srt(join(scratch(), 'cues.srt'), text)),
  ];
  const labels = ['a', 's'].flatMap((kind) =>
    ['eng', 'ger', 'ger', 'spa'].flatMap((language, nth) => [
      ...[`-metadata:s:${kind}:${nth}`, `language=${language}`],
      ...[`-disposition:${kind}:${nth}`, ['default', kind === 'a' ? 'comment' : 'forced'][nth] ?? '0'],
    ]),
  );
  const maps = inputs.flatMap((_, nth) => ['-map', String(nth)]);
  return makeClip(
    library,
    name,
    ...inputs,
    maps,
    H264,
    STEREO_AAC,
    '-aac_coder',
    'fast',
    '-c:s',
    'srt',
    labels,
  );
}
