import { ALIGNED_PLAYLIST, isListedAligned } from '../aligned-segments.js';
import { I_FRAME_PLAYLIST, iFrameRung } from '../i-frames.js';
import { codecString, frameRateOf, isExtra, videoRangeOf } from '../renditions.js';
import type { AudioTrack, Rung, Title } from '../title.js';
import { listedAudio, listedSubtitles } from '../track-choice.js';
import { declaredBandwidth, iFrameBandwidth } from './bandwidth.js';
import { CHAPTERS_FILE, CHAPTERS_FOLDER, hasChapters } from './chapters.js';
import { dolbyVisionCodec } from './dolby-vision.js';
import { type AudioGroup, audioGroups, audioTags, groupCodecs } from './hls-audio.js';
import { isChoice, mediaTag } from './hls-media-tag.js';
import { HEADER, lines, quoted, tag, yesOrNo } from './hls-syntax.js';
import type { Listing } from './listing.js';
import { subtitleNames } from './track-names.js';

const TEXT_GROUP = 'subtitles';
const CAPTION_GROUP = 'captions';

/**
 * @param mirrors The URLs of the title's folder on other nodes. Each gets a copy of every variant, to which
 * a player turns when the first fails.
 * @param base The URL of that folder on this node, if it is not the playlist's own.
 */
export function masterPlaylist(listing: Listing, mirrors: readonly string[] = [], base = ''): string {
  const under = (url: string) => ({ ...listing, folder: url + listing.folder });
  const copies = [base, ...mirrors].flatMap((url, index) =>
    streamTags(under(url), index > 0 ? `-${index}` : ''),
  );
  return lines([
    ...HEADER,
    ...chapterTags(under(base)),
    ...captionTags(listing.title),
    ...copies,
    ...iFrameTags(under(base)),
  ]);
}

/** @param suffix Sets the groups of one copy apart from another's. */
function streamTags(listing: Listing, suffix: string): string[] {
  const { title, folder, sidecars, languages = {}, segmentation, speeds } = listing;
  const uri = ({ id }: { id: string }, file = 'index.m3u8') => `${folder}/${id}/${file}`;
  const groups = audioGroups({ ...title, audio: listedAudio(title, languages) }, suffix);
  const subtitles = listedSubtitles(title, sidecars, languages);
  const textNames = subtitleNames(subtitles);
  const shown = subtitles.find((track) => track.isDefault);
  const textTags = subtitles.map((track, index) =>
    mediaTag('SUBTITLES', TEXT_GROUP + suffix, textNames[index], track, {
      DEFAULT: yesOrNo(track === shown),
      AUTOSELECT: yesOrNo(isChoice(track, subtitles, shown)),
      FORCED: yesOrNo(track.isForced),
      URI: quoted(uri(track)),
    }),
  );
  const textGroup = subtitles.length > 0 ? TEXT_GROUP + suffix : undefined;
  const variants = (groups.length > 0 ? groups : [undefined]).flatMap((audio) => {
    const carried = title.rungs.length > 0 || !audio ? middleFirst(title.rungs) : [audio.main];
    return carried.flatMap((rendition) => [
      variantTag(title, rendition, audio, textGroup, speeds?.get(rendition.id)),
      isListedAligned(title, rendition, segmentation) ? uri(rendition, ALIGNED_PLAYLIST) : uri(rendition),
    ]);
  });
  return [...groups.flatMap((group) => audioTags(group, uri)), ...textTags, ...variants];
}

/** A native player begins with the first variant, before it knows its bandwidth. Every player takes a core rung. */
function middleFirst(rungs: readonly Rung[]): Rung[] {
  const coreCount = rungs.filter((rung) => !isExtra(rung)).length;
  const middle = Math.floor(((coreCount || rungs.length) - 1) / 2);
  return [...rungs.slice(middle, middle + 1), ...rungs.filter((_, index) => index !== middle)];
}

function chapterTags({ title, folder }: Listing): string[] {
  const attributes = {
    'DATA-ID': quoted('com.apple.hls.chapters'),
    URI: quoted(`${folder}/${CHAPTERS_FOLDER}/${CHAPTERS_FILE}`),
  };
  return hasChapters(title) ? [tag('EXT-X-SESSION-DATA', attributes)] : [];
}

function captionTags({ video }: Title): string[] {
  return (video?.captionChannels ?? []).map((channel, index) =>
    mediaTag(
      'CLOSED-CAPTIONS',
      CAPTION_GROUP,
      `CC${channel}`,
      {},
      {
        DEFAULT: 'NO',
        AUTOSELECT: yesOrNo(index === 0),
        'INSTREAM-ID': quoted(`CC${channel}`),
      },
    ),
  );
}

function iFrameTags({ title, folder }: Listing): string[] {
  const rung = iFrameRung(title);
  if (!rung || title.clip) {
    return [];
  }
  return [
    tag('EXT-X-I-FRAME-STREAM-INF', {
      BANDWIDTH: String(iFrameBandwidth(title, rung)),
      CODECS: quoted(codecString(rung)),
      RESOLUTION: `${rung.width}x${rung.height}`,
      URI: quoted(`${folder}/${rung.id}/${I_FRAME_PLAYLIST}`),
    }),
  ];
}

function variantTag(
  title: Title,
  rendition: Rung | AudioTrack,
  audio: AudioGroup | undefined,
  textGroup: string | undefined,
  speed: number | undefined,
): string {
  const rung = rendition.kind === 'audio' ? undefined : rendition;
  const withAudio = (rate: 'peak' | 'average') =>
    (rung ? declaredBandwidth(title, rung)[rate] : 0) +
    Math.max(0, ...(audio?.tracks ?? []).map((track) => declaredBandwidth(title, track)[rate]));
  const codecs = [...(rung ? [codecString(rung)] : []), ...(audio ? groupCodecs(audio) : [])];
  return tag('EXT-X-STREAM-INF', {
    BANDWIDTH: String(withAudio('peak')),
    'AVERAGE-BANDWIDTH': String(withAudio('average')),
    CODECS: quoted(codecs.join(',')),
    ...(rung && videoAttributes(title, rung)),
    AUDIO: audio?.id && quoted(audio.id),
    SUBTITLES: textGroup && quoted(textGroup),
    'CLOSED-CAPTIONS': rung && (title.video?.captionChannels?.length ? quoted(CAPTION_GROUP) : 'NONE'),
    'X-WEIR-COPY': rung?.kind === 'remux' ? 'YES' : undefined,
    'X-WEIR-SPEED': speed === undefined ? undefined : Math.min(0.99, Math.max(0.01, speed)).toFixed(2),
  });
}

function videoAttributes(title: Title, rung: Rung): Record<string, string | undefined> {
  const dolby = dolbyVisionCodec(rung);
  const hasHdr = title.rungs.some((each) => videoRangeOf(each) !== 'SDR');
  return {
    'SUPPLEMENTAL-CODECS': dolby && quoted(`${dolby.codec}/${dolby.brand}`),
    RESOLUTION: `${rung.width}x${rung.height}`,
    'FRAME-RATE': frameRateOf(title, rung).toFixed(3),
    'VIDEO-RANGE': hasHdr || isExtra(rung) ? videoRangeOf(rung) : undefined,
  };
}
