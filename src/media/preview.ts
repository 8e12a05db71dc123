import { type Clip, clipName } from './clip.js';
import { entriesBefore, type PreviewJob } from './job.js';
import { evenSide } from './ladder.js';
import { endTicksOf } from './renditions.js';
import { imageSuffix } from './revisions.js';
import { nominalHeight } from './rung-choice.js';
import type { Size, VideoTrack } from './source-info.js';
import { keyframeBefore } from './thumbnails.js';
import { type TimeRange, toTicks } from './ticks.js';
import type { Title } from './title.js';

/** `preview.webp` and `preview.gif`: a few moments of a title or a clip, or all of a short one. */

/** The longer one. */
const DEFAULT_SIDE = 320;
const MIN_WIDTH = 16;
/** A GIF's frames are all held until its palette is known. */
const MAX_SIZE = { width: 640, height: 854 };
const MAX_PLAYED_THROUGH_TICKS = toTicks(10);
const MOMENTS = 5;
const MOMENT_TICKS = toTicks(1);
/** Where in its part of the title a moment is looked for. The later places are for when it is black. */
const PLACES = [0.4, 0.7, 1];
/** Where keyframes are far apart, no moment begins more than this many frames after one. */
const MAX_LEAD_IN_FRAMES = 900;

export type PreviewFormat = PreviewJob['format'];

export interface PreviewOptions {
  format: PreviewFormat;
  width?: number | undefined;
}

export interface PreviewPlan {
  /** Unique among the title's images. */
  name: string;
  format: PreviewFormat;
  size: Size;
  clip: Clip | undefined;
}

/** Options that give the same picture give the same name. */
export function previewOf(
  title: Title,
  { displayed }: VideoTrack,
  clip: Clip | undefined,
  { format, width, maxHeight = Infinity }: PreviewOptions & { maxHeight?: number | undefined },
): PreviewPlan {
  const scale = Math.min(
    1,
    width
      ? Math.max(width, MIN_WIDTH) / displayed.width
      : DEFAULT_SIDE / Math.max(displayed.width, displayed.height),
    MAX_SIZE.width / displayed.width,
    MAX_SIZE.height / displayed.height,
    // Sides are rounded to even numbers, which must not take one over an odd limit.
    (2 * Math.floor(maxHeight / 2)) / nominalHeight(displayed),
  );
  const size = { width: evenSide(displayed.width, scale), height: evenSide(displayed.height, scale) };
  const name = `preview${imageSuffix(title)}/${clip ? clipName(clip) : 'all'}/${size.width}x${size.height}.${format}`;
  return { name, format, size, clip };
}

export function planPreview(
  titleKey: string,
  title: Title,
  video: VideoTrack,
  { format, size, clip }: PreviewPlan,
): PreviewJob {
  const span = clip ?? { startTicks: 0, endTicks: endTicksOf(title) };
  const moments = momentsOf(title, video.frameTicks, span).map((places) =>
    places.map((range) => ({
      readerKey: `${titleKey}/previews`,
      range: { ...range, isFirst: false, isLast: false },
      entries: entriesBefore(title.seekPoints, range.startTicks),
    })),
  );
  const first = moments[0]?.[0];
  if (!first) {
    throw new RangeError('A preview needs a moment');
  }
  return {
    ...first,
    kind: 'preview',
    index: 0,
    container: title.container,
    video,
    format,
    size,
    clip,
    moments,
  };
}

/** For each moment, the ranges that may serve as it. All lie within the span, and begin in order. */
export function momentsOf(
  title: Pick<Title, 'seekPoints'>,
  frameTicks: number,
  span: TimeRange,
): TimeRange[][] {
  const lengthTicks = span.endTicks - span.startTicks;
  if (lengthTicks <= MAX_PLAYED_THROUGH_TICKS) {
    return [[span]];
  }
  const partTicks = lengthTicks / MOMENTS;
  let latestTicks = span.startTicks;
  return Array.from({ length: MOMENTS }, (_, nth) =>
    PLACES.map((share) => {
      const partStartTicks = span.startTicks + nth * partTicks;
      const placeTicks = partStartTicks + share * (partTicks - MOMENT_TICKS);
      const keyTicks = Math.max(span.startTicks, keyframeBefore(title, placeTicks));
      const reachTicks = keyTicks + (MAX_LEAD_IN_FRAMES * frameTicks * (nth + share)) / MOMENTS;
      const isAtKeyframe = keyTicks >= partStartTicks && keyTicks > latestTicks;
      latestTicks = isAtKeyframe ? keyTicks : Math.floor(Math.min(placeTicks, reachTicks));
      return { startTicks: latestTicks, endTicks: latestTicks + MOMENT_TICKS };
    }),
  );
}
