import { hashText } from '../policy/collections/hash.js';

/** The edges of clips are numbered from here, past any segment of their title. */
export const FIRST_EDGE_NUMBER = 1e14;

/** As media/clip.ts names and cuts a clip. */
const TICKS_PER_SECOND = 90_000;
const MIN_EDGE_SECONDS = 0.5;
const CLIP_SEGMENT = /^(.*\/v\/.+)~(\d{1,14})-(\d{1,14})(\/[^/]+\/(?:aligned-)?)(\d{1,9})\.m4s$/;
const TITLE_FILE =
  /\/v\/.+\/(?:video\.mp4|audio\.m4a|master\.m3u8|manifest\.mpd|info\.json|poster\.jpg|preview\.(?:webp|gif)|thumbnails\.vtt)$/;
/** Those that change the response. `download`, CMCD and tokens do not. */
const OPTION = /^(?:start|end|max_height|codecs|audio|subtitles|rotate|segments|w|t)=/;

/** A download, a preview or another file of a title, with its options in one order. Undefined for any other path. */
export function withOptions(path: string, query: string): string | undefined {
  if (!TITLE_FILE.test(path)) {
    return undefined;
  }
  const options = query.split('&').filter((pair) => OPTION.test(pair));
  return options.length > 0 ? `${path}?${options.sort().join('&')}` : path;
}

/**
 * Turns the URL of a clip's segment into that of the title's segment that it is. Other URLs are left alone.
 * A log does not have the title's boundaries, so they are taken to be `segmentSeconds` apart.
 */
export function inTitle(url: string, segmentSeconds: number): string {
  const match = url.includes('~') && CLIP_SEGMENT.exec(url);
  if (!match) {
    return url;
  }
  const [, title, startTicks, endTicks, rendition, digits] = match;
  const [start, end] = [Number(startTicks) / TICKS_PER_SECOND, Number(endTicks) / TICKS_PER_SECOND];
  const first = Math.ceil((start + MIN_EDGE_SECONDS) / segmentSeconds) - 1;
  const last = Math.floor((end - MIN_EDGE_SECONDS) / segmentSeconds);
  const number = first + Number(digits);
  const isEdge = (number === first && start > 0) || number === Math.max(first, last);
  const edgeNumber = FIRST_EDGE_NUMBER + (hashText(`${start} ${end} ${digits}`) >>> 0);
  return `${title}${rendition}${isEdge ? edgeNumber : number}.m4s`;
}
