import fc from 'fast-check';
import { tokenFor } from './cdn.js';

/** Random limits, tokens and requests, for titles that are `TITLES`. */

export const FOLDER = 'films/';
export const TITLES = {
  wide: { path: `${FOLDER}wide.mp4`, size: '320x180', seconds: 8, tile: { width: 160, height: 90 } },
  tall: { path: `${FOLDER}tall.mp4`, size: '180x320', seconds: 3, tile: { width: 90, height: 160 } },
};
export const LADDER = [180, 120, 72];
export const EXPIRES = 4_000_000_000;

/** Few, so that requests often lie exactly on a limit, and most of what they need is cached. */
const TIMES = [0, 1.25, 2, 5.5, 20];
const HEIGHTS = [72, 119, 120, 180];

const maybe = (...values) => fc.option(fc.constantFrom(...values), { nil: undefined, freq: 2 });
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));

export const limits = fc
  .record({
    start: maybe(...TIMES.slice(0, -1)),
    end: maybe(...TIMES.slice(1)),
    max_height: maybe(...HEIGHTS),
  })
  .filter(({ start, end, max_height }) => (start ?? end ?? max_height) !== undefined)
  .filter(({ start = 0, end = Infinity }) => start < end);

const pairsOf = (values) =>
  Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`));

export function limitedToken(scope, given) {
  return tokenFor(scope, [EXPIRES, ...pairsOf(given)].join('~'));
}

/** A function that changes a token's terms, and leaves its signature. */
export const tampering = fc.constantFrom(
  (token) => token.replace(/~.*(?=\.)/, ''),
  (token) => token.replace(/~[^~]*(?=~|\.[\w-]{43}$)/, ''),
  (token) => token.replace(/(?=\.[\w-]{43}$)/, '0'),
  (token) => token.replace(/(?=\.[\w-]{43}$)/, '~end=99'),
  (token) => token.replace('~', '~max_height=4320~'),
  (token) => token.replace(/~\w+/, '~other'),
  (token) => (token.startsWith('shared.') ? token.slice('shared.'.length) : `shared.${token}`),
);

const rarely = (...values) => weighted([3, fc.constant(undefined)], [1, fc.constantFrom(...values)]);
const anyQuery = fc
  .record({
    start: rarely(...TIMES, 1.249, ''),
    end: rarely(...TIMES, 5.501, ''),
    max_height: rarely(...HEIGHTS, 4320, ''),
    t: rarely(0, 0.7, 99),
    w: rarely(64, 9999),
    codecs: rarely('h264'),
    rotate: rarely('player'),
    segments: rarely('fine'),
    again: rarely('&start=0&end=20&max_height=4320'),
  })
  .map((values) => `?${pairsOf(values).join('&')}`);

/** More than any token allows, of everything that is cut down and not refused. */
export const GREEDY_QUERY = '?end=20&max_height=4320&w=9999&t=99';
const query = weighted([2, anyQuery], [1, fc.constantFrom('', GREEDY_QUERY)]);

export const TITLE_FILES = [
  'master.m3u8',
  'manifest.mpd',
  'info.json',
  'thumbnails.vtt',
  'poster.jpg',
  'video.mp4',
  'audio.m4a',
  'preview.webp',
  'preview.gif',
];

const numbered = (...patterns) =>
  fc
    .tuple(fc.constantFrom(...patterns), fc.constantFrom(0, 0, 1, 2, 3))
    .map(([pattern, index]) => pattern.replace('#', index));
const inFolder = (ids, files) => fc.tuple(fc.constantFrom(...ids), files).map((parts) => parts.join('/'));
/** `144p` and `100p` are rungs of other ladders. */
const RUNGS = ['source', '180p', '144p', '120p', '100p', '72p'];
const renditionFile = weighted(
  [6, inFolder(RUNGS, numbered('#.m4s'))],
  [4, inFolder(RUNGS, numbered('aligned-#.m4s', 'iframe-#.m4s', 'prefetch-#'))],
  [2, inFolder(RUNGS, fc.constantFrom('init.mp4', 'index.m3u8', 'aligned.m3u8', 'iframes.m3u8'))],
  [3, inFolder(['a0'], numbered('#.m4s'))],
  [2, inFolder(['{embedded}', '{sidecar}'], fc.constantFrom('0.vtt', 'all.vtt', 'period.vtt'))],
  [2, fc.constantFrom('thumbnails/0.jpg', 'chapters/chapters.json')],
);

/** Which folder: the title's, the one that the token's manifest gives, that one a tick longer, or any clip's. */
const folder = weighted(
  [3, fc.constant({ kind: 'title' })],
  [4, fc.record({ kind: fc.constant('token'), earlier: rarely(1), later: rarely(1) })],
  [2, fc.record({ kind: fc.constant('any'), times: fc.subarray(TIMES, { minLength: 2, maxLength: 2 }) })],
);

export const request = weighted(
  [12, fc.record({ route: fc.constant('rendition'), folder, file: renditionFile })],
  [10, fc.record({ route: fc.constant('title'), file: fc.constantFrom(...TITLE_FILES), query })],
  [2, fc.record({ route: fc.constantFrom('raw', 'raw', 'watch'), query })],
);
