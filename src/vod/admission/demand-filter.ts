import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Clock } from '../../clock.js';
import { segmentCount, segmentRange } from '../../media/renditions.js';
import type { Use } from '../../policy/eviction.js';
import type { PlayableRef } from '../fill/object-spec.js';

/** Several viewers may share a name, so the one who plays on is looked for among this many requests. */
const MAX_GLANCES = 8;
/** A token bucket, by which all of an address's made-up sessions are a fifth of one real viewer's demand. */
const TRUST_EVERY_MS = 10_000;
const TRUST_BURST = 3;

/** A request from before a viewer first played on from one segment to the next. */
export interface Glance {
  ref: PlayableRef;
  isCounted: boolean;
}

export interface Counted {
  ref: PlayableRef;
  use: Use;
}

/** What the filter keeps of one viewer's way through one track. */
interface Track {
  address: string;
  /** Unset once the viewer has played on. */
  glances: Glance[] | undefined;
}

/**
 * Decides which requests are demand. Anyone can make up a session for each request, so a viewer's
 * count once it plays on, and until then only now and then for each address.
 */
export class DemandFilter {
  /** When each bucket is full again. */
  readonly #fullAtMs = new LRUCache<string, number>(atMost(10_000));
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /**
   * The earlier requests that this one shows to be a viewer's. To be called first.
   * @param continuesStream It asks for what follows a segment that the viewer may have had from a CDN.
   */
  confirm(track: Track, ref: PlayableRef, continuesStream: boolean): Counted[] {
    const { glances } = track;
    const rangeOf = ({ title, rendition, index }: PlayableRef) => segmentRange(title, rendition, index);
    const leadsHere = (glance: Glance) => rangeOf(glance.ref).endTicks === rangeOf(ref).startTicks;
    if (!glances || !(continuesStream || glances.some(leadsHere))) {
      return [];
    }
    track.glances = undefined;
    const lacksStart = ref.graph.isLead(ref.rendition) && !glances.some(({ isCounted }) => isCounted);
    return glances
      .filter(({ isCounted }) => !isCounted)
      .map((glance, nth) => ({ ref: glance.ref, use: lacksStart && nth === 0 ? 'start' : 'demand' }));
  }

  /** What a request counts as. @param isRefused Its viewer has no chance to play on. */
  useOf(track: Track, ref: PlayableRef, isStart: boolean, isRefused: boolean): Use {
    const { glances, address } = track;
    if (!glances) {
      return isStart ? 'start' : 'demand';
    }
    const isLead = ref.graph.isLead(ref.rendition);
    const cannotPlayOn = isRefused || segmentCount(ref.title, ref.rendition) === 1;
    // A player's retries are not more demand.
    const isCounted =
      (isStart || !isRefused) &&
      (cannotPlayOn
        ? this.#trusts(`${address} ${ref.asset.key} ${isLead}`)
        : isLead && this.#trusts(address));
    const isRepeat = ({ ref: other }: Glance) =>
      other.rendition.id === ref.rendition.id && other.index === ref.index;
    const glance = { ref, isCounted: isCounted || glances.some((each) => isRepeat(each) && each.isCounted) };
    track.glances = [...glances.filter((each) => !isRepeat(each)), glance].slice(-MAX_GLANCES);
    const isFirst = isLead && (isStart || !glances.some((each) => each.isCounted));
    return isCounted ? (isFirst ? 'start' : 'demand') : 'glance';
  }

  #trusts(key: string): boolean {
    const nowMs = this.#clock.now();
    const fullAtMs = Math.max(nowMs, this.#fullAtMs.get(key) ?? 0) + TRUST_EVERY_MS;
    const hasToken = fullAtMs <= nowMs + TRUST_BURST * TRUST_EVERY_MS;
    if (hasToken) {
      this.#fullAtMs.set(key, fullAtMs);
    }
    return hasToken;
  }
}
