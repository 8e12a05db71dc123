import { CHAPTERS_FOLDER } from '../../media/manifest/chapters.js';
import { endTicksOf } from '../../media/renditions.js';
import { isWithinHeight } from '../../media/rung-choice.js';
import { thumbnailTile } from '../../media/thumbnails.js';
import type { TimeRange } from '../../media/ticks.js';
import type { Rendition, Title } from '../../media/title.js';
import { Problem } from '../../problem.js';
import { renditionIn, videoOf } from '../../vod/fill/object-spec.js';
import { isSpriteFolder } from '../../vod/manifests.js';
import { type Client, requesterOf } from '../../vod/playback.js';
import type { VodService } from '../../vod/service.js';
import type { TitleOptions } from '../../vod/title-files.js';
import type { RenditionAddress } from '../../vod/title-resolver.js';
import { secondsOf, type TokenLimits } from './token-limits.js';

/** Keeps a request within its token's limits. */

/** What was asked of a title, cut down to the limits. Throws if the clip does not begin within them. */
export function optionsWithin(limits: TokenLimits | undefined, options: TitleOptions): TitleOptions {
  if (!limits) {
    return options;
  }
  const { clip, choice } = options;
  const { startTicks = limits.startTicks, endTicks = Infinity } = clip;
  if (startTicks < limits.startTicks || startTicks >= limits.endTicks) {
    throw outsideTime(limits, 'start');
  }
  if (endTicks <= startTicks) {
    throw outsideTime(limits, 'end');
  }
  return {
    ...options,
    clip: { startTicks, endTicks: finite(Math.min(endTicks, limits.endTicks)) },
    choice: { ...choice, maxHeight: finite(Math.min(choice.maxHeight ?? Infinity, limits.maxHeight)) },
  };
}

/**
 * Throws unless all of a rendition's folder lies within the limits. A title's own folder does if the
 * title is no longer than they allow, as under a folder's token for the first minute of each.
 */
export async function checkFolder(
  limits: TokenLimits,
  address: RenditionAddress,
  { resolver, renditionFiles }: VodService,
  client: Client,
): Promise<void> {
  const { clip, renditionId } = address;
  if (clip ? !covers(limits, clip) : limits.startTicks > 0) {
    throw outsideTime(limits, 'This URL');
  }
  const { title } = await resolver.locate(address, requesterOf(client));
  if (!clip && !coversTitle(limits, title)) {
    throw outsideTime(limits, 'This URL');
  }
  const rendition = renditionIn(title, renditionId);
  if (rendition) {
    checkHeight(limits, admits(limits, rendition));
  } else if (isSpriteFolder(renditionId)) {
    checkHeight(limits, isWithinHeight(thumbnailTile(videoOf(title)), limits.maxHeight));
  } else if (renditionId !== CHAPTERS_FOLDER) {
    // It throws for any other folder, in which there could be pictures of any size.
    await renditionFiles.sidecarAt(address);
  }
}

/** Whether the limits leave all of a rendition open, in the title's own folder. */
export function opensWhole(limits: TokenLimits, title: Title, rendition: Rendition): boolean {
  return coversTitle(limits, title) && admits(limits, rendition);
}

function admits({ maxHeight }: TokenLimits, rendition: Rendition): boolean {
  return rendition.kind === 'audio' || rendition.kind === 'text' || isWithinHeight(rendition, maxHeight);
}

function covers(limits: TokenLimits, range: TimeRange): boolean {
  return limits.startTicks <= range.startTicks && range.endTicks <= limits.endTicks;
}

function coversTitle(limits: TokenLimits, title: Title): boolean {
  return covers(limits, { startTicks: 0, endTicks: endTicksOf(title) });
}

function checkHeight({ maxHeight }: TokenLimits, isWithin: boolean): void {
  if (!isWithin) {
    throw new Problem('outside-token', `This URL is above the token's max_height of ${maxHeight}.`);
  }
}

function outsideTime({ startTicks, endTicks }: TokenLimits, what: string): Problem {
  const until = endTicks < Infinity ? `to end=${secondsOf(endTicks)}` : 'on';
  return new Problem(
    'outside-token',
    `${what} reaches outside the token, which opens the title from start=${secondsOf(startTicks)} ${until}.`,
  );
}

function finite(value: number): number | undefined {
  return value < Infinity ? value : undefined;
}
