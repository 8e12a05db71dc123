import type { Segmentation } from '../aligned-segments.js';
import type { TextLabels, Title } from '../title.js';
import type { Languages } from '../track-choice.js';

/** What a manifest lists. */
export interface Listing {
  title: Title;
  /** The folder, beside the manifest, that holds the title's renditions. */
  folder: string;
  sidecars: readonly TextLabels[];
  languages?: Languages | undefined;
  segmentation: Segmentation;
  /** Seconds of video made in a second, by the id of each rung that is slower than real time. */
  speeds?: ReadonlyMap<string, number> | undefined;
}
