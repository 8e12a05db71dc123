import type { ObjectFacts } from '../store/object.js';
import type { Tier } from '../store/store.js';

/** How a request was served. Headers, logs and metrics all print these words. */
export type Served =
  | { hit: true; detail: Tier }
  /** `collapsed` if it shared work that was under way. */
  | { hit: false; detail: ObjectFacts['making']; collapsed: boolean };

export const SERVED_DETAILS: readonly Served['detail'][] = [
  'memory',
  'disk',
  'remux',
  'transcode',
  'derived',
  'origin',
];
