import type { CacheDigest } from '../model/cache-digest.js';
import { NEAR_SECONDS, rankStores } from './redirect.js';

/** Rebalancing, the background work of MCSCP's backups: what to replicate, move and trim. */

/** A title with this many viewers gets a second copy, with four times as many a third, and so on. */
const HOT_VIEWERS = 4;
/** A store that has this share of what the best holder has counts as a copy. */
const WHOLE_SHARE = 0.9;
/** Trimming gains nothing on a disk that is less full than this. */
const FULL_DISK_SHARE = 0.8;

export interface StoreFacts {
  name: string;
  cpuCapacity: number;
  digest: CacheDigest;
  load: { reserved: number; viewers: number; diskShare: number; isDraining: boolean };
}

export interface RebalanceInput {
  /** Those that are up, and share an encoding profile. */
  stores: readonly StoreFacts[];
  /** Undefined where the two have no link of their own. */
  delaySeconds(from: string, to: string): number | undefined;
}

/** `store` does it: it copies a title from `other`, or drops what `other` has too. */
export interface RebalanceTask {
  kind: 'replicate' | 'move' | 'trim';
  titleHash: number;
  store: string;
  other: string;
}

function copiesWanted(viewers: number): number {
  return 1 + Math.floor(Math.sqrt(viewers / HOT_VIEWERS));
}

export function replicationOf(
  titleHash: number,
  viewers: number,
  input: RebalanceInput,
): RebalanceTask | undefined {
  const staying = input.stores.filter(({ load }) => !load.isDraining);
  const best = copiesWanted(viewers) > 1 ? bestHolder(titleHash, staying) : undefined;
  if (!best) {
    return undefined;
  }
  const slots = best.digest.slotsOf(titleHash);
  const lacking = staying.filter(
    ({ digest }) => best.digest.slotsOf(titleHash, [digest]) > (1 - WHOLE_SHARE) * slots,
  );
  const target =
    staying.length - lacking.length < copiesWanted(viewers)
      ? targetsFor(titleHash, best, lacking, input)[0]
      : undefined;
  return target && { kind: 'replicate', titleHash, store: target.name, other: best.name };
}

/**
 * For a title of a store that is being drained: the moves to try in turn. Undefined if the others
 * have all its segments, and empty if none could take them.
 */
export function movesOf(
  titleHash: number,
  from: StoreFacts,
  input: RebalanceInput,
): RebalanceTask[] | undefined {
  const staying = input.stores.filter(({ load }) => !load.isDraining);
  const isNeeded =
    from.digest.slotsOf(
      titleHash,
      staying.map(({ digest }) => digest),
    ) > 0;
  return isNeeded
    ? targetsFor(titleHash, from, staying, input).map(({ name }) => ({
        kind: 'move',
        titleHash,
        store: name,
        other: from.name,
      }))
    : undefined;
}

export function isWorthTrimming({ load }: StoreFacts): boolean {
  return load.diskShare >= FULL_DISK_SHARE && !load.isDraining;
}

/** A copy is needless if nobody watches the title, and a near store that holds more of it has the same segments. */
export function trimOf(
  titleHash: number,
  isCold: boolean,
  store: StoreFacts,
  input: RebalanceInput,
): RebalanceTask | undefined {
  const staying = input.stores.filter(({ load }) => !load.isDraining);
  const keeper = isCold ? bestHolder(titleHash, staying) : undefined;
  if (
    !keeper ||
    keeper.name === store.name ||
    (input.delaySeconds(store.name, keeper.name) ?? Infinity) >= NEAR_SECONDS
  ) {
    return undefined;
  }
  const isShared = store.digest.slotsOf(titleHash, [keeper.digest]) < store.digest.slotsOf(titleHash);
  return isShared ? { kind: 'trim', titleHash, store: store.name, other: keeper.name } : undefined;
}

/** Ties go by name, so that two stores never each give way to the other. */
function bestHolder(titleHash: number, stores: readonly StoreFacts[]): StoreFacts | undefined {
  const holders = stores
    .map((store) => ({ store, slots: store.digest.slotsOf(titleHash) }))
    .filter(({ slots }) => slots > 0);
  holders.sort((one, other) => other.slots - one.slots || (one.store.name < other.store.name ? -1 : 1));
  return holders[0]?.store;
}

/** Where the title's viewers would be sent if its holder were gone. */
function targetsFor(
  titleHash: number,
  from: StoreFacts,
  stores: readonly StoreFacts[],
  input: RebalanceInput,
) {
  const options = stores.flatMap(({ name, cpuCapacity, digest, load }) => {
    const delaySeconds = input.delaySeconds(name, from.name);
    const facts = {
      name,
      cpuCapacity,
      held: digest.slotsOf(titleHash),
      load: load.reserved,
      viewers: load.viewers,
      isFull: false,
    };
    return delaySeconds === undefined ? [] : [{ ...facts, delaySeconds }];
  });
  return rankStores(from.digest.pathHashOf(titleHash), options);
}
