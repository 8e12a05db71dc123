import { Problem } from '../problem.js';
import { clipName, opensClip } from './clip.js';
import { entriesBefore, type ImageJob } from './job.js';
import { evenSide } from './ladder.js';
import { endTicksOf, lengthTicksOf, originTicksOf } from './renditions.js';
import { imageSuffix } from './revisions.js';
import { isWithinHeight, nominalHeight } from './rung-choice.js';
import type { Size, VideoTrack } from './source-info.js';
import { timestamp } from './text/webvtt.js';
import { type TimeRange, toSeconds, toTicks } from './ticks.js';
import { lastAtOrBefore } from './timeline.js';
import type { Title } from './title.js';

/** Posters, and the sprites of a seek bar. */

const DEFAULT_POSTER_WIDTH = 1280;
const MIN_POSTER_WIDTH = 16;
const THUMBNAIL_BOX = 160;
const COLUMNS = 5;
const THUMBNAILS_PER_SPRITE = 25;
const MAX_THUMBNAILS = 1000;
/** The default poster decodes at most this far past a keyframe. */
const POSTER_DECODE_TICKS = toTicks(2);
/** A source with few frames may still have bursts of them. */
const MAX_POSTER_STEP_TICKS = toTicks(0.1);

export interface ImagePlan {
  /** Unique among the title's posters and sprites. */
  name: string;
  tile: Size;
  ticks: number[];
  clip?: TimeRange | undefined;
}

export interface PosterOptions {
  seconds?: number | undefined;
  width?: number | undefined;
}

/** A tenth of the way in, past most fades and leaders, or else near the start if that is far from a keyframe. */
export function usualPosterTicks(source: Pick<Title, 'seekPoints'>, endTicks: number): number {
  const tenth = Math.round(endTicks / 10);
  const keyTicks = keyframeBefore(source, tenth);
  return keyTicks > 0 ? keyTicks : Math.min(tenth, POSTER_DECODE_TICKS);
}

/** Never upscaled. A cover is the poster at every time. */
export function posterOf(title: Title, video: VideoTrack, poster: PosterOptions): ImagePlan {
  const { displayed } = video;
  const endTicks = endTicksOf(title);
  const wantedTicks =
    poster.seconds === undefined
      ? (video.posterTicks ?? usualPosterTicks(title, endTicks))
      : Math.min(toTicks(poster.seconds), endTicks - 1);
  const ticks = video.isCover ? 0 : wantedTicks;
  const width = Math.min(Math.max(poster.width ?? DEFAULT_POSTER_WIDTH, MIN_POSTER_WIDTH), displayed.width);
  const tile = scaled(displayed, width / displayed.width);
  return { name: `poster${imageSuffix(title)}/${ticks}/${tile.width}`, tile, ticks: [ticks] };
}

/** @param poster Its time is the clip's. By default it is the title's poster, if the clip has that frame. */
export function clipPosterOf(
  title: Title,
  video: VideoTrack,
  clip: TimeRange,
  poster: PosterOptions,
): ImagePlan {
  const isWithin = (ticks: number) => ticks >= clip.startTicks && ticks < clip.endTicks;
  const tenth = clip.startTicks + (clip.endTicks - clip.startTicks) / 10;
  const usualTicks = posterOf(title, video, {}).ticks.find(isWithin) ?? tenth;
  const wantedTicks = poster.seconds === undefined ? usualTicks : clip.startTicks + toTicks(poster.seconds);
  const { seconds = 0 } = withinFrame(video, { seconds: toSeconds(wantedTicks) });
  const ticks = Math.min(Math.max(toTicks(seconds), clip.startTicks), clip.endTicks - 1);
  const plan = posterOf(title, video, { ...poster, seconds: toSeconds(ticks) });
  return opensClip(clip, ticks) && !video.isCover
    ? { ...plan, name: `${plan.name}/${clipName(clip)}`, clip }
    : plan;
}

/** The same poster, no larger than a rung that `max_height` admits. */
export function posterWithin(video: VideoTrack, poster: PosterOptions, maxHeight = Infinity): PosterOptions {
  const { displayed } = video;
  if (isWithinHeight(displayed, maxHeight)) {
    return poster;
  }
  // Sides are rounded to even numbers.
  const mostWidth = Math.floor((2 * Math.floor(maxHeight / 2) * displayed.width) / nominalHeight(displayed));
  if (mostWidth < MIN_POSTER_WIDTH) {
    throw new Problem('bad-request', `max_height must leave a poster ${MIN_POSTER_WIDTH} pixels of width.`);
  }
  return (poster.width ?? DEFAULT_POSTER_WIDTH) > mostWidth ? { ...poster, width: mostWidth } : poster;
}

/** What a title's poster is taken from, if it has one. */
export function posterTrackOf(title: Title): VideoTrack | undefined {
  return title.video ?? title.probe.source.cover;
}

/** Moves a time to the middle of its frame, where no rounding of timestamps can make it another's. */
export function withinFrame({ frameTicks }: VideoTrack, poster: PosterOptions): PosterOptions {
  const stepTicks = Math.min(frameTicks, MAX_POSTER_STEP_TICKS);
  const frame =
    poster.seconds === undefined ? undefined : Math.floor((toTicks(poster.seconds) + 1) / stepTicks);
  return frame === undefined ? poster : { ...poster, seconds: toSeconds((frame + 0.5) * stepTicks) };
}

/** Undefined past the last sprite. */
export function spriteOf(title: Title, video: VideoTrack, index: number): ImagePlan | undefined {
  const { tile, stepTicks, count } = thumbnailGrid(title, video);
  const first = index * THUMBNAILS_PER_SPRITE;
  const ticks = Array.from({ length: Math.min(THUMBNAILS_PER_SPRITE, count - first) }, (_, nth) => {
    const startTicks = originTicksOf(title) + (first + nth) * stepTicks;
    const endTicks = Math.min(startTicks + stepTicks, endTicksOf(title));
    // A keyframe within the thumbnail's stretch costs one frame to decode.
    return Math.max(startTicks, keyframeBefore(title, endTicks - 1));
  });
  const { clip } = title;
  const name = `sprite${imageSuffix(title)}/${index}${clip ? `/${clipName(clip)}` : ''}`;
  return first < count ? { name, tile, ticks, clip } : undefined;
}

/** @param spriteUri Gives a sprite's URI from its number. */
export function thumbnailTrack(
  title: Title,
  video: VideoTrack,
  spriteUri: (index: number) => string,
): string {
  const { tile, stepTicks, count } = thumbnailGrid(title, video);
  const cues = Array.from({ length: count }, (_, index) => {
    const place = index % THUMBNAILS_PER_SPRITE;
    const area = [
      (place % COLUMNS) * tile.width,
      Math.floor(place / COLUMNS) * tile.height,
      tile.width,
      tile.height,
    ];
    const times = [index * stepTicks, Math.min((index + 1) * stepTicks, lengthTicksOf(title))].map(timestamp);
    return `${times.join(' --> ')}\n${spriteUri(Math.floor(index / THUMBNAILS_PER_SPRITE))}#xywh=${area.join(',')}\n\n`;
  });
  return `WEBVTT\n\n${cues.join('')}`;
}

export function planImage(
  titleKey: string,
  title: Pick<Title, 'container' | 'seekPoints'>,
  video: VideoTrack,
  { tile, ticks, clip }: Omit<ImagePlan, 'name'>,
): ImageJob {
  const shots = ticks.map((startTicks) => ({
    readerKey: `${titleKey}/images`,
    range: { startTicks, endTicks: startTicks + 1, isFirst: false, isLast: false },
    entries: entriesBefore(title.seekPoints, startTicks),
  }));
  const [first] = shots;
  if (!first) {
    throw new RangeError('An image needs a time');
  }
  const columns = Math.min(COLUMNS, shots.length);
  return { ...first, kind: 'image', index: 0, container: title.container, video, tile, columns, shots, clip };
}

export function thumbnailTile({ displayed }: VideoTrack): Size {
  return scaled(displayed, Math.min(1, THUMBNAIL_BOX / Math.max(displayed.width, displayed.height)));
}

function thumbnailGrid(title: Title, video: VideoTrack) {
  const lengthTicks = lengthTicksOf(title);
  const usualSeconds = Math.min(10, Math.max(2, Math.round(lengthTicks / toTicks(100))));
  const stepTicks = toTicks(Math.max(usualSeconds, Math.ceil(lengthTicks / toTicks(MAX_THUMBNAILS))));
  const tile = thumbnailTile(video);
  // A sliver at the end would have a cue of no length.
  return { tile, stepTicks, count: Math.max(1, Math.ceil((lengthTicks - toTicks(0.01)) / stepTicks)) };
}

export function keyframeBefore({ seekPoints }: Pick<Title, 'seekPoints'>, ticks: number): number {
  return seekPoints[lastAtOrBefore(seekPoints, ticks, (point) => point.ticks)]?.ticks ?? 0;
}

function scaled({ width, height }: Size, scale: number): Size {
  return { width: evenSide(width, scale), height: evenSide(height, scale) };
}
