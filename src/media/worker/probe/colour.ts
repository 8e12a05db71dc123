import { VIDEO_CODECS } from '../../codecs/table.js';
import { completeColour, hasWideGamut, isSameColour, scalable } from '../../colour.js';
import { revisedTo } from '../../revisions.js';
import type { ColourSignal, SourceInfo, VideoCopy, VideoTrack } from '../../source-info.js';

/** The revision since which a container's colour, an implied matrix and alpha are honoured. */
const REVISION = 2;
/** The one since which images are converted from wide primaries. */
const GAMUT_REVISION = 3;

/** Gives the copy the colour that only the container states, and revises each part whose colours need such care. */
export function settleColour(source: SourceInfo, containerColours: readonly ColourSignal[]): SourceInfo {
  const { video, videoCopy } = source;
  if (!video) {
    return source;
  }
  const tags =
    videoCopy && !videoCopy.isWithheld
      ? tagsFor(videoCopy, video, containerColours[video.stream])
      : undefined;
  // A rung that is derived from the copy has no container to go by. A matrix passes through, but a range is converted.
  const sourceColour = tags?.changesRange ? scalable(tags.colour) : video.sourceColour;
  return {
    ...source,
    video: {
      ...video,
      sourceColour,
      ...((sourceColour || video.hasAlpha) && revisedTo(REVISION, video)),
      ...(video.isMatrixImplied && { imageRevision: REVISION }),
      ...(hasWideGamut(video.colour) && { hasWideGamut: true, imageRevision: GAMUT_REVISION }),
    },
    videoCopy: videoCopy && tags ? { ...videoCopy, colour: tags.colour, revision: REVISION } : videoCopy,
  };
}

function tagsFor(
  { codec, config }: VideoCopy,
  video: VideoTrack,
  containerColour: ColourSignal | undefined,
): { colour: ColourSignal; changesRange: boolean } | undefined {
  const coded = VIDEO_CODECS[codec].colourTags?.read(Buffer.from(config, 'base64'));
  if (!coded || !containerColour) {
    return undefined;
  }
  const colour = completeColour(coded, containerColour, video.codec);
  return isSameColour(colour, coded)
    ? undefined
    : { colour, changesRange: colour.isFullRange !== coded.isFullRange };
}
