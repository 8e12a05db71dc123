import { Problem } from '../problem.js';
import type { VideoCodecName } from './codecs/table.js';
import { declaredBandwidth } from './manifest/bandwidth.js';
import { videoRangeOf } from './renditions.js';
import type { Rung, Title } from './title.js';

/** Who turns a phone's video upright. Not every player can, so the server does unless it is told otherwise. */
export const ROTATORS = ['server', 'player'] as const;

/** What a player says that it takes. */
export interface RungChoice {
  /** Unset for all. */
  codecs?: readonly string[] | undefined;
  rotate?: (typeof ROTATORS)[number] | undefined;
  maxHeight?: number | undefined;
  /** The language that is the default, or `none`. */
  audio?: string | undefined;
  subtitles?: string | undefined;
}

/** The rungs that are worth listing for a player. Throws if it takes none of them. */
export function chooseRungs(title: Title, { codecs, rotate }: RungChoice): Rung[] {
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
  const copy = taken.find(({ kind }) => kind === 'remux');
  return taken.filter((rung) => !copy || !isOutdone(title, rung, copy));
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
