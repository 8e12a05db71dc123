import { AAC_PEAK_BITS_PER_SECOND, aacSampleRateFor } from './codecs/aac.js';
import { audioRenditionId } from './codecs/rendition-ids.js';
import type { AudioCodecName } from './codecs/table.js';
import { revisionSuffix } from './revisions.js';
import type { Container, SourceAudio } from './source-info.js';
import type { AudioTrack } from './title.js';

type Coding = Pick<AudioTrack, 'codec' | 'channels' | 'sampleRate' | 'copied' | 'peakBitsPerSecond'> &
  Partial<Pick<AudioTrack, 'dolby' | 'frameGrid' | 'initBitsPerSecond'>>;

/** Every track in stereo AAC, then the surround tracks in 5.1 AAC, then the other copies. */
export function planAudioRenditions(audio: readonly SourceAudio[], container: Container): AudioTrack[] {
  const plan = (codingOf: (track: SourceAudio) => Coding | undefined) =>
    audio.flatMap((source, ordinal): AudioTrack[] => {
      const { copy: _copy, ...track } = source;
      const coding = codingOf(source);
      const suffix = revisionSuffix(
        container,
        track,
        coding?.copied ? undefined : { revision: track.encodedRevision },
      );
      return coding
        ? [{ ...track, kind: 'audio', id: audioRenditionId(ordinal, coding.codec) + suffix, ...coding }]
        : [];
    });
  // A stereo or mono track is copied only to spare a surround track's group a second codec.
  const hasGroup = (codec: AudioCodecName | undefined) =>
    codec !== 'aac51' &&
    audio.some(({ extraCopy }) => extraCopy && extraCopy.codec === codec && extraCopy.channels > 2);
  return [
    ...plan(inStereoAac),
    ...plan(inSurroundAac),
    ...plan((track) => (hasGroup(track.extraCopy?.codec) ? asCopied(track) : undefined)),
  ];
}

export function isStereoAac<Track extends { codec: AudioCodecName }>(
  track: Track,
): track is Track & { codec: 'aac' } {
  return track.codec === 'aac';
}

export function hasEncodedRendition(track: SourceAudio): boolean {
  return [inStereoAac(track), inSurroundAac(track)].some((coding) => coding && !coding.copied);
}

function inStereoAac({ copy, sourceRate }: SourceAudio): Coding {
  return {
    codec: 'aac',
    channels: 2,
    sampleRate: aacSampleRateFor(sourceRate),
    copied: copy !== undefined,
    peakBitsPerSecond: copy?.peakBitsPerSecond ?? AAC_PEAK_BITS_PER_SECOND.stereo,
  };
}

function inSurroundAac(track: SourceAudio): Coding | undefined {
  if (track.extraCopy?.codec === 'aac51') {
    return asCopied(track);
  }
  const sampleRate = aacSampleRateFor(track.sourceRate);
  const peakBitsPerSecond = AAC_PEAK_BITS_PER_SECOND.surround;
  return track.isSurround
    ? { codec: 'aac51', channels: 6, sampleRate, copied: false, peakBitsPerSecond }
    : undefined;
}

function asCopied({ extraCopy }: SourceAudio): Coding | undefined {
  return extraCopy && { ...extraCopy, copied: true };
}
