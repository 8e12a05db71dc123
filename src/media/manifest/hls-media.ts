import { alignedSegments } from '../aligned-segments.js';
import { lengthTicksOf, segmentCount, segmentSeconds, timingOf, WHOLE_TEXT_FILE } from '../renditions.js';
import { toSeconds } from '../ticks.js';
import type { EncodedRung, Rendition, Title } from '../title.js';
import { HEADER, lines } from './hls-syntax.js';

const MAP_TAG = '#EXT-X-MAP:URI="init.mp4"';

export function mediaPlaylist(title: Title, rendition: Rendition): string {
  const isText = rendition.kind === 'text';
  const lengths = segmentLengths(title, rendition);
  const segments = lengths.map((seconds, index) => ({ seconds, uri: `${index}.${isText ? 'vtt' : 'm4s'}` }));
  return isText
    ? writePlaylist(segments, lengths, [])
    : writePlaylist(segments, allLengths(title), [MAP_TAG]);
}

/** Of any encoded rung. */
export function alignedPlaylist(title: Title): string {
  const segments = alignedSegments(title).map(({ startTicks, endTicks }, index) => ({
    seconds: toSeconds(endTicks - startTicks),
    uri: `aligned-${index}.m4s`,
  }));
  return writePlaylist(segments, allLengths(title), [MAP_TAG]);
}

export function iFramePlaylist(title: Title, rung: EncodedRung): string {
  const lengths = segmentLengths(title, rung);
  const segments = lengths.map((seconds, index) => ({ seconds, uri: `iframe-${index}.m4s` }));
  return writePlaylist(segments, lengths, ['#EXT-X-I-FRAMES-ONLY', MAP_TAG]);
}

/** A subtitle file is small, so it is one segment. */
export function sidecarPlaylist(title: Title): string {
  const seconds = toSeconds(lengthTicksOf(title));
  return writePlaylist([{ seconds, uri: WHOLE_TEXT_FILE }], [seconds], []);
}

/** Video and audio must all state one target duration (RFC 8216, 6.2.4). */
function allLengths(title: Title): number[] {
  const timings = new Map([...title.rungs, ...title.audio].map((each) => [timingOf(each), each]));
  return [...timings.values()].flatMap((each) => segmentLengths(title, each));
}

function segmentLengths(title: Title, rendition: Rendition): number[] {
  return Array.from({ length: segmentCount(title, rendition) }, (_, index) =>
    segmentSeconds(title, rendition, index),
  );
}

function writePlaylist(
  segments: readonly { seconds: number; uri: string }[],
  lengths: number[],
  tags: string[],
): string {
  const longest = lengths.reduce((most, seconds) => Math.max(most, seconds), 1);
  const targetSeconds = Math.round(Number(longest.toFixed(6)));
  return lines([
    ...HEADER,
    `#EXT-X-TARGETDURATION:${targetSeconds}`,
    '#EXT-X-PLAYLIST-TYPE:VOD',
    ...tags,
    ...segments.map(({ seconds, uri }) => `#EXTINF:${seconds.toFixed(6)},\n${uri}`),
    '#EXT-X-ENDLIST',
  ]);
}
