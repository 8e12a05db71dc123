import { Fill, type FillResult } from './fill.js';
import type { ObjectSpec } from './object-spec.js';

/** Obtains an object that the store lacks, feeding the production as it comes. */
export type MissHandler = (spec: ObjectSpec, fill: Fill) => Promise<FillResult>;

/** Work under way: one production for each object, however many ask. */
export class FillTable {
  readonly #underWay = new Map<string, Fill>();

  has(spec: ObjectSpec): boolean {
    return this.#underWay.get(idOf(spec))?.isAbandoned === false;
  }

  /** The caller must take hold of the production before it awaits anything. */
  join(spec: ObjectSpec, handleMiss: MissHandler): { fill: Fill; collapsed: boolean } {
    const id = idOf(spec);
    const running = this.#underWay.get(id);
    if (running && !running.isAbandoned) {
      running.isShared = true;
      return { fill: running, collapsed: true };
    }
    const fill = new Fill(async (self) => {
      try {
        return await handleMiss(spec, self);
      } finally {
        if (this.#underWay.get(id) === self) {
          this.#underWay.delete(id);
        }
      }
    });
    this.#underWay.set(id, fill);
    return { fill, collapsed: false };
  }
}

/** What was begun before a purge is of no use after it. */
export function idOf({ key, asset }: ObjectSpec): string {
  return `${key}/${asset.epoch.serial}`;
}
