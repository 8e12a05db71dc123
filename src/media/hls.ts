import { avcCodecString } from './cmaf/avc.js';
import { segmentCount, segmentSeconds } from './renditions.js';
import { TICKS_PER_SECOND } from './ticks.js';
import type { AudioTrack, Rendition, Title } from './title.js';
import { trackNames } from './track-names.js';

const AAC_CODEC = 'mp4a.40.2';
const AUDIO_GROUP = 'audio';
const HEADER = ['#EXTM3U', '#EXT-X-VERSION:7', '#EXT-X-INDEPENDENT-SEGMENTS'];

/** @param edition The folder, beside the master playlist, that holds this title's renditions. */
export function masterPlaylist(title: Title, edition: string): string {
  const uri = (rendition: Rendition) => `${edition}/${rendition.id}/index.m3u8`;
  const main = title.audio.find((track) => track.isDefault) ?? title.audio[0];
  const names = trackNames(title.audio);
  // With no pictures, the variant is the main sound itself, and a group is only needed for a choice.
  const grouped = title.rungs.length > 0 || title.audio.length > 1 ? title.audio : [];
  const media = grouped.map((track, index) =>
    audioTag(track, names[index] ?? track.id, track === main, uri(track)),
  );
  const carried = title.rungs.length > 0 || !main ? title.rungs : [main];
  const variants = carried.flatMap((rendition) => [variantTag(title, rendition, grouped), uri(rendition)]);
  return lines([...HEADER, ...media, ...variants]);
}

export function mediaPlaylist(title: Title, rendition: Rendition): string {
  const entries: string[] = [];
  let targetSeconds = 1;
  for (let index = 0; index < segmentCount(title, rendition); index++) {
    const seconds = segmentSeconds(title, rendition, index).toFixed(6);
    targetSeconds = Math.max(targetSeconds, Math.round(Number(seconds)));
    entries.push(`#EXTINF:${seconds},\n${index}.m4s`);
  }
  return lines([
    ...HEADER,
    `#EXT-X-TARGETDURATION:${targetSeconds}`,
    '#EXT-X-PLAYLIST-TYPE:VOD',
    '#EXT-X-MAP:URI="init.mp4"',
    ...entries,
    '#EXT-X-ENDLIST',
  ]);
}

function audioTag(track: AudioTrack, name: string, isDefault: boolean, uri: string): string {
  return tag('EXT-X-MEDIA', {
    TYPE: 'AUDIO',
    'GROUP-ID': quoted(AUDIO_GROUP),
    NAME: quoted(name),
    LANGUAGE: track.language && quoted(track.language),
    DEFAULT: isDefault ? 'YES' : 'NO',
    AUTOSELECT: 'YES',
    CHANNELS: quoted('2'),
    URI: quoted(uri),
  });
}

function variantTag(title: Title, rendition: Rendition, grouped: readonly AudioTrack[]): string {
  const rung = rendition.kind === 'audio' ? undefined : rendition;
  const hasAudio = title.audio.length > 0;
  const audioBitsPerSecond = Math.max(0, ...grouped.map((track) => track.peakBitsPerSecond));
  const codecs = [rung && avcCodecString(Buffer.from(rung.avcConfig, 'base64')), hasAudio && AAC_CODEC];
  const frameTicks = rung && title.video && title.video.frameTicks * (rung.encoding.halved ? 2 : 1);
  return tag('EXT-X-STREAM-INF', {
    BANDWIDTH: String(rendition.peakBitsPerSecond + audioBitsPerSecond),
    CODECS: quoted(codecs.filter(Boolean).join(',')),
    RESOLUTION: rung && `${rung.width}x${rung.height}`,
    'FRAME-RATE': frameTicks ? (TICKS_PER_SECOND / frameTicks).toFixed(3) : undefined,
    AUDIO: grouped.length > 0 ? quoted(AUDIO_GROUP) : undefined,
    // Only a remux would carry the source's captions, and they would vanish at a switch.
    'CLOSED-CAPTIONS': rung && 'NONE',
  });
}

function tag(name: string, attributes: Record<string, string | undefined>): string {
  const present = Object.entries(attributes).filter(([, value]) => value !== undefined);
  return `#${name}:${present.map(([key, value]) => `${key}=${value}`).join(',')}`;
}

function quoted(text: string): string {
  return `"${text}"`;
}

function lines(all: string[]): string {
  return `${all.join('\n')}\n`;
}
