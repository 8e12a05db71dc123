import type { Settings } from '../config/schema.js';
import { MountTable } from '../origin/mounts/mount-table.js';
import { RAW_MODES, type RawMode } from '../proxy/access.js';

/** The settings that a mount may have its own value of. */
export interface PathRules {
  revalidateMsOf(path: string): number;
  /** A mount can allow less than the node does, and never more. */
  rawModeOf(path: string): RawMode;
}

export function pathRules({ mounts, revalidate, raw }: Settings): PathRules {
  const table = new MountTable(mounts);
  return {
    revalidateMsOf: (path) => table.find(path)?.mount.revalidate ?? revalidate,
    rawModeOf(path) {
      const own = table.find(path)?.mount.raw ?? raw;
      return RAW_MODES.indexOf(own) < RAW_MODES.indexOf(raw) ? own : raw;
    },
  };
}
