import type { SourceInfo } from './source-info.js';

/**
 * Segments are cached as immutable, so a release that corrects a rendition has to give it new URLs,
 * and must leave all others theirs. The probe notes on each part of a source the latest revision that
 * changed its result for this very file, and the rendition's id ends in that: `720p-r2`, `a0-r2`.
 *
 * To correct a kind of file after a release: raise `PROBE_REVISION`, so that stored titles are probed
 * again, and have the probe set `revision` to that number on the parts of such files alone.
 */
export const PROBE_REVISION = 4;

/** A title of this revision or a later one says all that its extra renditions need. */
export const EXTRAS_REVISION = 3;

/** Of release 0.1.0. It is not written in ids or keys. */
export const FIRST_REVISION = 1;

export interface Revised {
  /** Unset if its result has never changed. */
  revision?: number | undefined;
}

/** The later of a part's own revision and that of another correction to it. */
export function revisedTo(revision: number, part: Revised): Revised {
  return { revision: Math.max(revision, part.revision ?? FIRST_REVISION) };
}

/** What an id or a key ends in, for something that depends on all of these. */
export function revisionSuffix(...parts: (Revised | undefined)[]): string {
  const revision = Math.max(...parts.map((part) => part?.revision ?? FIRST_REVISION));
  return revision > FIRST_REVISION ? `-r${revision}` : '';
}

export function isRevisedId(id: string): boolean {
  return /-r\d+$/.test(id);
}

/** Of posters and sprites. */
export function imageSuffix({ container, video }: Pick<SourceInfo, 'container' | 'video'>): string {
  return revisionSuffix(container, video, { revision: video?.imageRevision });
}

/** Whether a node of an earlier revision would get any rendition of the source wrong. */
export function isRevisedSince(revision: number, source: SourceInfo): boolean {
  const rungs = { revision: source.video?.rungRevision };
  const audio = source.audio.flatMap((track) => [track, { revision: track.encodedRevision }]);
  const parts = [source.container, source.video, rungs, source.videoCopy, ...audio, ...source.text];
  return parts.some((part) => (part?.revision ?? FIRST_REVISION) > revision);
}
