import { isStereoAac } from '../audio-renditions.js';
import { AUDIO_CODECS, type AudioCodecName } from '../codecs/table.js';
import { codecString } from '../renditions.js';
import type { AudioTrack, Title } from '../title.js';
import { isChoice, mediaTag } from './hls-media-tag.js';
import { quoted, yesOrNo } from './hls-syntax.js';
import { trackNames } from './track-names.js';

/** One rendition of each of the source's tracks. Every rung is listed once with each group. */
export interface AudioGroup {
  tracks: readonly AudioTrack[];
  main: AudioTrack;
  /** Unset where the variant is the audio itself and there is no other track to choose. */
  id: string | undefined;
}

/**
 * A group for each codec, stereo AAC first. All groups must have the same members (RFC 8216, 4.3.4.1.1),
 * so a track that lacks the codec is there in AAC.
 * @param suffix Ends each id.
 */
export function audioGroups({ rungs, audio }: Title, suffix: string): AudioGroup[] {
  const members = audio.filter(isStereoAac);
  const isListed = rungs.length > 0 || members.length > 1;
  const find = ({ stream }: AudioTrack, codec: AudioCodecName) =>
    audio.find((other) => other.stream === stream && other.codec === codec);
  return [...new Set(audio.map(({ codec }) => codec))].flatMap((codec) => {
    const tracks = members.map((stereo) =>
      codec === 'aac' ? stereo : (find(stereo, codec) ?? find(stereo, 'aac51') ?? stereo),
    );
    const main = tracks.find((track) => track.isDefault) ?? tracks[0];
    return main ? { tracks, main, id: isListed ? AUDIO_CODECS[codec].hlsGroup + suffix : undefined } : [];
  });
}

/** For `CODECS`: all of them, so that a player which lacks one leaves the group alone. The default track's is first. */
export function groupCodecs({ tracks, main }: AudioGroup): string[] {
  return [...new Set([main, ...tracks].map(codecString))];
}

export function audioTags({ tracks, main, id }: AudioGroup, uri: (track: AudioTrack) => string): string[] {
  if (id === undefined) {
    return [];
  }
  const names = trackNames(tracks);
  return tracks.map((track, index) =>
    mediaTag('AUDIO', id, names[index], track, {
      DEFAULT: yesOrNo(track === main),
      AUTOSELECT: yesOrNo(isChoice(track, tracks, main)),
      CHANNELS: quoted(track.dolby?.objects ? `${track.dolby.objects}/JOC` : String(track.channels)),
      URI: quoted(uri(track)),
    }),
  );
}
