import { Cancelled } from '../../media/pool/task.js';
import { derivationSources } from '../../media/renditions.js';
import type { EncodedRung } from '../../media/title.js';
import type { SpeedModel } from '../admission/speed-model.js';
import type { Fill, FillResult } from './fill.js';
import type { MadeSegment, SegmentRef } from './object-spec.js';

/** Waiting for a higher rung and deriving from it may take this many times the CPU of a job's own decode and encode. */
const MAX_DETOUR = 2.5;

export interface EncodedRef extends SegmentRef {
  rendition: EncodedRung;
}

/** A job that decodes a heavy source on this node's workers, queued or running. */
interface Decode {
  ref: EncodedRef;
  fill: Fill;
  withdrawal: AbortController;
  /** Undefined if it was withdrawn. */
  result: Promise<FillResult | undefined>;
}

/**
 * What a turn came to: the segment itself, a higher one to derive it from, a reason to take another turn,
 * or a higher rung's failure, after which it is made alone.
 */
export type Turn =
  | { kind: 'made'; result: FillResult }
  | { kind: 'derive'; higher: MadeSegment }
  | { kind: 'again' | 'alone' };

/**
 * Has a heavy source decoded once for the rungs that are wanted at one place, in whatever order they are
 * asked for. A job only waits for a higher rung's job that the pool already has, so none waits in a circle.
 */
export class SharedDecodes {
  readonly #speeds: SpeedModel;
  readonly #byPlace = new Map<string, Set<Decode>>();

  constructor(speeds: SpeedModel) {
    this.#speeds = speeds;
  }

  /** @param make Runs the segment's own job. It rejects with `Cancelled` when the signal aborts. */
  takeTurn(ref: EncodedRef, fill: Fill, make: (signal: AbortSignal) => Promise<FillResult>): Promise<Turn> {
    const others = [...(this.#byPlace.get(placeOf(ref)) ?? [])].filter(
      (other) => other.fill.phase !== 'abandoned' && !other.withdrawal.signal.aborted,
    );
    const leader = others.find((other) => this.#isWorthWaiting(ref, other.ref.rendition));
    if (leader) {
      return follow(leader, fill);
    }
    // Once a job has sent a fragment, a viewer is playing it.
    for (const other of others) {
      if (!other.fill.hasOutput && this.#isWorthWaiting(other.ref, ref.rendition)) {
        other.withdrawal.abort();
      }
    }
    return this.#lead(ref, fill, make);
  }

  async #lead(
    ref: EncodedRef,
    fill: Fill,
    make: (signal: AbortSignal) => Promise<FillResult>,
  ): Promise<Turn> {
    const place = placeOf(ref);
    const withdrawal = new AbortController();
    const ifWithdrawn = (error: unknown) => (withdrawal.signal.aborted ? undefined : Promise.reject(error));
    const decode = { ref, fill, withdrawal, result: make(withdrawal.signal).catch(ifWithdrawn) };
    const decodes = this.#byPlace.get(place) ?? new Set<Decode>();
    this.#byPlace.set(place, decodes.add(decode));
    try {
      const result = await decode.result;
      return result ? { kind: 'made', result } : { kind: 'again' };
    } finally {
      decodes.delete(decode);
      if (decodes.size === 0) {
        this.#byPlace.delete(place);
      }
    }
  }

  #isWorthWaiting(ref: EncodedRef, higher: EncodedRung): boolean {
    const { title, rendition } = ref;
    if (!derivationSources(title, rendition).some(({ id }) => id === higher.id)) {
      return false;
    }
    const alone = this.#speeds.cpuPerSecond(ref, rendition);
    const deriving = this.#speeds.cpuPerSecond(ref, rendition, higher);
    return deriving < alone && this.#speeds.cpuPerSecond(ref, higher) + deriving <= MAX_DETOUR * alone;
  }
}

async function follow(leader: Decode, fill: Fill): Promise<Turn> {
  try {
    const object = await fill.waitFor(leader.fill, leader.result);
    if (!object) {
      return { kind: 'again' };
    }
    return object.isConcealed || object.making !== 'transcode'
      ? { kind: 'alone' }
      : { kind: 'derive', higher: { rung: leader.ref.rendition, object } };
  } catch (error) {
    return { kind: error instanceof Cancelled ? 'again' : 'alone' };
  }
}

/** What was begun before a purge, or under another revision of the title, is not shared. */
function placeOf({ asset, title, index }: SegmentRef): string {
  return `${asset.key}/${asset.epoch.serial}/${title.probe.revision}/${index}`;
}
