import { Problem } from '../problem.js';
import { isStereoAac } from './audio-renditions.js';
import type { RungChoice } from './rung-choice.js';
import type { AudioTrack, Labels, TextLabels, Title } from './title.js';

/** Which audio and subtitles play by default. A language that the title lacks leaves the file's own default. */

/** In place of a language. */
export const NONE = 'none';

/** BCP 47 tags, or `NONE`. */
export type Languages = Pick<RungChoice, 'audio' | 'subtitles'>;

/** Tags whose speakers take each other's tracks, though the standard sets them apart. */
const SAME_LANGUAGE: Record<string, string> = { nb: 'no', nn: 'no' };

/** The track that plays, in stereo AAC. Its other renditions have the same `stream`. Throws if nothing would be left to play. */
export function chooseAudio(title: Title, { audio }: Languages): AudioTrack | undefined {
  if (audio === NONE && !title.video) {
    throw new Problem('bad-request', 'audio cannot be none for a title without video.');
  }
  const stereo = audio === NONE ? [] : title.audio.filter(isStereoAac);
  return requestedAudio(title, audio) ?? stereo.find(({ isDefault }) => isDefault) ?? stereo[0];
}

/** The audio renditions to list. Some players take the first whatever is flagged, so the requested track leads. */
export function listedAudio(title: Title, languages: Languages): AudioTrack[] {
  if (!chooseAudio(title, languages)) {
    return [];
  }
  const requested = requestedAudio(title, languages.audio);
  // The order of the codecs is that of HLS's groups, and must stay.
  const codecs = title.audio.map(({ codec }) => codec);
  return requested
    ? leading(title.audio, ({ stream }) => stream === requested.stream).sort(
        (one, other) => codecs.indexOf(one.codec) - codecs.indexOf(other.codec),
      )
    : title.audio;
}

/** The title's subtitles and those beside it, with the requested track first. */
export function listedSubtitles(
  title: Title,
  sidecars: readonly TextLabels[],
  { subtitles }: Languages,
): TextLabels[] {
  const all: TextLabels[] = [...title.text, ...sidecars];
  if (subtitles === NONE) {
    return leading(all, () => false);
  }
  const spoken = all.filter(({ role }) => role === undefined || role === 'sdh');
  // Forced subtitles leave most of the dialogue out.
  const requested =
    closestTrack(
      spoken.filter(({ isForced }) => !isForced),
      subtitles,
    ) ?? closestTrack(spoken, subtitles);
  return requested ? leading(all, (track) => track === requested) : all;
}

/** Nobody who names a language means its commentary or description. */
function requestedAudio(title: Title, language: string | undefined): AudioTrack | undefined {
  return closestTrack(
    title.audio.filter((track) => isStereoAac(track) && track.role === undefined),
    language,
  );
}

function leading<Track extends Labels>(tracks: readonly Track[], isRequested: (track: Track) => boolean) {
  return tracks
    .map((track): Track => ({ ...track, isDefault: isRequested(track), isRequested: isRequested(track) }))
    .sort((one, other) => Number(other.isDefault) - Number(one.isDefault));
}

/** Of the tracks in a language: by script, region, lack of a role, the file's flag, and then the first. */
export function closestTrack<Track extends Labels>(
  tracks: readonly Track[],
  language: string | undefined,
): Track | undefined {
  if (language === undefined || language === NONE) {
    return undefined;
  }
  const wanted = new Intl.Locale(language);
  const baseOf = (locale: Intl.Locale) => SAME_LANGUAGE[locale.language] ?? locale.language;
  const ranked = tracks.flatMap((track) => {
    const own = track.language === undefined ? undefined : new Intl.Locale(track.language);
    if (!own || baseOf(own) !== baseOf(wanted)) {
      return [];
    }
    const merits = [
      own.maximize().script === wanted.maximize().script,
      own.language === wanted.language,
      own.region === wanted.region,
      own.region === undefined,
      track.role === undefined,
      track.isDefault,
    ];
    return { track, score: merits.reduce((score, merit) => 2 * score + Number(merit), 0) };
  });
  return ranked.sort((one, other) => other.score - one.score)[0]?.track;
}
