import { Problem } from '../../problem.js';
import { type Clip, type ClipOptions, resolveClip } from '../clip.js';
import { isExtraCopy } from '../renditions.js';
import { chooseRungs, isRotated, type RungChoice } from '../rung-choice.js';
import type { AudioTrack, Rung, Title } from '../title.js';
import { chooseAudio, NONE } from '../track-choice.js';

export const DOWNLOAD_FILES = ['video.mp4', 'audio.m4a'] as const;
export type DownloadFile = (typeof DOWNLOAD_FILES)[number];

/** What a download holds. Options that mean the same give the same. */
export interface Contents {
  rung: Rung | undefined;
  audio: AudioTrack | undefined;
  clip: Clip | undefined;
}

export function chooseContents(
  title: Title,
  file: DownloadFile,
  options: { clip: ClipOptions; choice: RungChoice },
): Contents {
  const { choice } = options;
  const clip = resolveClip(title, options.clip);
  const audio = chooseAudio(title, choice);
  if (file === 'video.mp4') {
    return { rung: bestRung(title, choice), audio, clip };
  }
  if (!audio) {
    throw choice.audio === NONE
      ? new Problem('bad-request', 'audio cannot be none for audio.m4a.')
      : new Problem('not-found', 'The title has no sound.');
  }
  return { rung: undefined, audio, clip };
}

/** The largest. Of one size a copy comes first, and then the codec that is named first. */
function bestRung(title: Title, choice: RungChoice): Rung {
  const codecs = choice.codecs ?? ['h264'];
  // Such a copy repeats a frame at each open GOP that it is cut at, which an editor would show.
  const rungs = title.rungs.filter((rung) => !isExtraCopy(rung) || rung.codec !== 'h264' || isRotated(rung));
  const [best] = chooseRungs({ ...title, rungs }, { ...choice, codecs }).toSorted(
    (one, other) =>
      other.width * other.height - one.width * one.height ||
      Number(other.kind === 'remux') - Number(one.kind === 'remux') ||
      codecs.indexOf(one.codec) - codecs.indexOf(other.codec),
  );
  if (!best) {
    throw new Problem('not-found', 'The title has no pictures. Its sound is at audio.m4a.');
  }
  return best;
}
