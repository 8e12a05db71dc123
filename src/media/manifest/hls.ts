import { AUDIO_CODECS, groupByCodec } from '../codecs/table.js';
import {
  codecString,
  endTicksOf,
  frameRateOf,
  segmentCount,
  segmentSeconds,
  timingOf,
  WHOLE_TEXT_FILE,
} from '../renditions.js';
import { toSeconds } from '../ticks.js';
import type { AudioTrack, Rendition, Rung, TextLabels, Title } from '../title.js';
import { subtitleNames, trackNames } from './track-names.js';

const TEXT_GROUP = 'subtitles';
const HEADER = ['#EXTM3U', '#EXT-X-VERSION:7', '#EXT-X-INDEPENDENT-SEGMENTS'];

/**
 * @param edition The folder, beside the master playlist, that holds this title's renditions.
 * @param mirrors The URLs of the title's folder on other nodes. Each gets a copy of every variant, to which
 * a player turns when the first fails.
 */
export function masterPlaylist(
  title: Title,
  edition: string,
  sidecars: readonly TextLabels[],
  mirrors: readonly string[] = [],
): string {
  const copies = ['', ...mirrors].flatMap((base, index) =>
    streamTags(title, base + edition, sidecars, index > 0 ? `-${index}` : ''),
  );
  return lines([...HEADER, ...copies]);
}

/** The audio renditions of one codec. Every rung is listed once with each group. */
interface AudioGroup {
  tracks: readonly AudioTrack[];
  main: AudioTrack;
  /** Unset where the variant is the audio itself and there is no other track to choose. */
  id: string | undefined;
}

/** @param suffix Sets the groups of one copy apart from another's. */
function streamTags(
  title: Title,
  edition: string,
  sidecars: readonly TextLabels[],
  suffix: string,
): string[] {
  const uri = ({ id }: { id: string }) => `${edition}/${id}/index.m3u8`;
  const groups = audioGroups(title, suffix);
  const subtitles = [...title.text, ...sidecars];
  const textNames = subtitleNames(subtitles);
  const shown = subtitles.find((track) => track.isDefault);
  const textTags = subtitles.map((track, index) =>
    mediaTag('SUBTITLES', TEXT_GROUP + suffix, textNames[index], track.language, {
      DEFAULT: yesOrNo(track === shown),
      AUTOSELECT: yesOrNo(isChoice(track, subtitles, shown)),
      FORCED: yesOrNo(track.isForced),
      URI: quoted(uri(track)),
    }),
  );
  const textGroup = subtitles.length > 0 ? TEXT_GROUP + suffix : undefined;
  const variants = (groups.length > 0 ? groups : [undefined]).flatMap((audio) => {
    const carried = title.rungs.length > 0 || !audio ? title.rungs : [audio.main];
    return carried.flatMap((rendition) => [variantTag(title, rendition, audio, textGroup), uri(rendition)]);
  });
  return [...groups.flatMap((group) => audioTags(group, uri)), ...textTags, ...variants];
}

function audioGroups(title: Title, suffix: string): AudioGroup[] {
  return groupByCodec(title.audio).flatMap((tracks) => {
    const main = tracks.find((track) => track.isDefault) ?? tracks[0];
    const isListed = title.rungs.length > 0 || tracks.length > 1;
    return main
      ? { tracks, main, id: isListed ? AUDIO_CODECS[main.codec].hlsGroup + suffix : undefined }
      : [];
  });
}

function audioTags({ tracks, main, id }: AudioGroup, uri: (track: AudioTrack) => string): string[] {
  if (id === undefined) {
    return [];
  }
  const names = trackNames(tracks);
  return tracks.map((track, index) =>
    mediaTag('AUDIO', id, names[index], track.language, {
      DEFAULT: yesOrNo(track === main),
      AUTOSELECT: yesOrNo(isChoice(track, tracks, main)),
      CHANNELS: quoted(String(track.channels)),
      URI: quoted(uri(track)),
    }),
  );
}

/** Of the tracks that a player cannot tell apart, it may choose one by itself: the default, or else the first. */
function isChoice<Track extends Pick<TextLabels, 'language'> & { isForced?: boolean }>(
  track: Track,
  all: readonly Track[],
  main: Track | undefined,
): boolean {
  return (
    track ===
    [main, ...all].find(
      (each) => each && each.language === track.language && each.isForced === track.isForced,
    )
  );
}

export function mediaPlaylist(title: Title, rendition: Rendition): string {
  const isText = rendition.kind === 'text';
  const segments = segmentLengths(title, rendition).map((seconds, index) => ({
    seconds,
    uri: `${index}.${isText ? 'vtt' : 'm4s'}`,
  }));
  // Video and audio must all state one target (RFC 8216, 6.2.4).
  const alike = isText ? [rendition] : [...title.rungs, ...title.audio];
  const timings = new Map<string, Rendition>(alike.map((each) => [timingOf(each), each]));
  const lengths = [...timings.values()].flatMap((each) => segmentLengths(title, each));
  return writePlaylist(segments, lengths, isText ? [] : ['#EXT-X-MAP:URI="init.mp4"']);
}

/** A subtitle file is small, so it is one segment. */
export function sidecarPlaylist(title: Title): string {
  const seconds = toSeconds(endTicksOf(title));
  return writePlaylist([{ seconds, uri: WHOLE_TEXT_FILE }], [seconds], []);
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

function mediaTag(
  type: string,
  group: string,
  name: string | undefined,
  language: string | undefined,
  rest: Record<string, string>,
): string {
  const names = { NAME: quoted(name ?? ''), LANGUAGE: language && quoted(language) };
  return tag('EXT-X-MEDIA', { TYPE: type, 'GROUP-ID': quoted(group), ...names, ...rest });
}

function variantTag(
  title: Title,
  rendition: Rung | AudioTrack,
  audio: AudioGroup | undefined,
  textGroup: string | undefined,
): string {
  const rung = rendition.kind === 'audio' ? undefined : rendition;
  const audioBitsPerSecond = Math.max(0, ...(audio?.tracks ?? []).map((track) => track.peakBitsPerSecond));
  const codecs = [rung, audio?.main].flatMap((each) => (each ? codecString(each) : []));
  return tag('EXT-X-STREAM-INF', {
    BANDWIDTH: String((rung?.peakBitsPerSecond ?? 0) + audioBitsPerSecond),
    CODECS: quoted(codecs.join(',')),
    RESOLUTION: rung && `${rung.width}x${rung.height}`,
    'FRAME-RATE': rung && frameRateOf(title, rung).toFixed(3),
    AUDIO: audio?.id && quoted(audio.id),
    SUBTITLES: textGroup && quoted(textGroup),
    // Only a remux would carry the source's captions, and they would vanish at a switch.
    'CLOSED-CAPTIONS': rung && 'NONE',
  });
}

function tag(name: string, attributes: Record<string, string | undefined>): string {
  const present = Object.entries(attributes).filter(([, value]) => value !== undefined);
  return `#${name}:${present.map(([key, value]) => `${key}=${value}`).join(',')}`;
}

function yesOrNo(value: boolean): string {
  return value ? 'YES' : 'NO';
}

function quoted(text: string): string {
  return `"${text}"`;
}

function lines(all: string[]): string {
  return `${all.join('\n')}\n`;
}
