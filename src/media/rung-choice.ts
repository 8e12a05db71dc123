import { Problem } from '../problem.js';
import type { VideoCodecName } from './codecs/table.js';
import { declaredBandwidth } from './manifest/bandwidth.js';
import { videoRangeOf } from './renditions.js';
import type { Size } from './source-info.js';
import type { Rung, Title } from './title.js';

/** Who turns a phone's video upright. Not every player can, so the server does unless it is told otherwise. */
export const ROTATORS = ['server', 'player'] as const;

/** What a player says that it takes. */
export interface RungChoice {
  /** Unset for all. */
  codecs?: readonly string[] | undefined;
  rotate?: (typeof ROTATORS)[number] | undefined;
  maxHeight?: number | undefined;
  /** The default's language, as a canonical BCP 47 tag, or `none`. */
  audio?: string | undefined;
  subtitles?: string | undefined;
}

/** The rungs that are worth listing for a player. Throws if it takes none of them. */
export function chooseRungs(title: Title, { codecs, rotate, maxHeight }: RungChoice): Rung[] {
  const upright = title.rungs.filter((rung) => rotate === 'player' || !isRotated(rung));
  const taken = upright.filter(({ codec }) => codecs?.includes(codec) ?? true);
  if (taken.length === 0 && upright.length > 0) {
    const offered = new Set<VideoCodecName>(upright.map(({ codec }) => codec));
    const hint = upright.length < title.rungs.length ? ' Its copy needs rotate=player.' : '';
    throw new Problem(
      'bad-request',
      `codecs must include one of the title's: ${[...offered].join(', ')}.${hint}`,
    );
  }
  const fitting = taken.filter((rung) => isWithinHeight(rung, maxHeight));
  if (fitting.length === 0 && taken.length > 0) {
    const least = Math.min(...taken.map(nominalHeight));
    const scope = codecs ? 'in those codecs' : 'of the title';
    throw new Problem('bad-request', `max_height must be at least ${least}, the lowest rung ${scope}.`);
  }
  const copy = fitting.find(({ kind }) => kind === 'remux');
  return fitting.filter((rung) => !copy || !isOutdone(title, rung, copy));
}

/** Whether `max_height` admits a rung or a picture. */
export function isWithinHeight(size: Size, maxHeight: number | undefined): boolean {
  return nominalHeight(size) <= (maxHeight ?? Infinity);
}

/** The number in a rung's name, which is its shorter side: 720 for 1280x720 and for 720x1280. */
export function nominalHeight({ width, height }: Size): number {
  return Math.min(width, height);
}

export function isRotated(rung: Rung): boolean {
  return rung.kind === 'remux' && rung.picture?.rotation !== undefined;
}

/** Players go for the higher rate, and would have a rung encoded that only costs them more than the copy. */
function isOutdone(title: Title, rung: Rung, copy: Rung): boolean {
  const rateOf = (each: Rung) => declaredBandwidth(title, each).peak;
  return (
    rung.codec === copy.codec && videoRangeOf(rung) === videoRangeOf(copy) && rateOf(rung) > rateOf(copy)
  );
}
