import { hashPair, hashText } from '../collections/hash.js';

/** Stores whose delays differ by less than this are about as near. Each such step weighs as much as holding the title. */
export const NEAR_SECONDS = 0.03;
/** Load below this does not count against a store. */
const LOW_LOAD = 0.5;

/** A store, as a place to send one title's viewer. */
export interface StoreOption {
  name: string;
  cpuCapacity: number;
  /** How much of the title it holds, in any unit. */
  held: number;
  /** From the node that the viewer came to. */
  delaySeconds: number;
  /** The share of its scarcer resource that its viewers have reserved. */
  load: number;
  viewers: number;
  /** It is refusing newcomers. */
  isFull: boolean;
}

/**
 * The stores that could take the viewer, best first. If none holds the title, rendezvous hashing
 * picks one of the near ones, so that all nodes agree. A full store takes only what it holds.
 */
export function rankStores<Option extends StoreOption>(
  pathHash: number,
  stores: readonly Option[],
): Option[] {
  const mostHeld = Math.max(0, ...stores.map(({ held }) => held));
  const ranked = stores
    .filter(({ isFull, held }) => !isFull || held > 0)
    .map((store) => {
      const lacking = mostHeld > 0 ? Math.round(4 * (1 - store.held / mostHeld)) / 4 : 1;
      const strain = 4 * Math.max(0, (store.isFull ? 1 : store.load) - LOW_LOAD);
      return {
        store,
        cost: Math.floor(store.delaySeconds / NEAR_SECONDS) + lacking + strain,
        // Viewers spread over the stores that hold the title, and gather while none does.
        crowd: lacking < 1 ? store.viewers / store.cpuCapacity : Infinity,
        lot: lotOf(pathHash, store),
      };
    });
  ranked.sort((one, other) => one.cost - other.cost || one.crowd - other.crowd || one.lot - other.lot);
  return ranked.map(({ store }) => store);
}

/** Weighted rendezvous hashing: the least wins, and a store that comes or goes moves only its own titles. */
function lotOf(pathHash: number, { name, cpuCapacity }: StoreOption): number {
  return -Math.log(((hashPair(pathHash, hashText(name)) >>> 0) + 1) / (2 ** 32 + 1)) / cpuCapacity;
}
