import type { Exclusions } from '../origin/exclusions.js';
import type { Remote } from '../origin/origin.js';
import { Problem } from '../problem.js';
import type { RawSource } from './answer.js';

/** What `/raw` allows, from least to most. */
export const RAW_MODES = ['off', 'read', 'write'] as const;
export type RawMode = (typeof RAW_MODES)[number];

/** Weir's own credentials are for reading, and so is a signature. */
export function passesWrites(mode: RawMode, remote: Remote | undefined, isSigned: boolean): boolean {
  return mode === 'write' && remote?.isWebServer === true && !remote.hasCredentials && !isSigned;
}

/** Stands before the cache, so that what was stored under other settings is refused too, to viewers and to children. */
export function restricted(
  source: RawSource,
  modeOf: (path: string) => RawMode,
  exclusions: Exclusions,
): RawSource {
  return {
    async answer(request) {
      if (modeOf(request.path) === 'off') {
        throw new Problem('not-found', 'This server has /raw turned off.');
      }
      exclusions.check(request.path);
      return source.answer(request);
    },
  };
}
