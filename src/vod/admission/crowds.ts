import { LRUCache } from 'lru-cache';
import type { Clock } from '../../clock.js';
import type { PlayableRef } from '../fill/object-spec.js';
import { Crowd } from './crowd.js';
import { AskedSegment, type Identity } from './playhead.js';
import type { Sessions, Viewer } from './sessions.js';

const MAX_PLAYHEADS_IN_ALL = 50_000;
/** With 64 playheads in each, one address holds at most a third of them all. */
const MAX_CROWDS_PER_ADDRESS = 256;

interface Held {
  crowd: Crowd;
  address: string;
}

/** Tells apart the viewers who send no CMCD and share a name. It keeps a crowd for each such name and title. */
export class Crowds {
  readonly #sessions: Sessions;
  readonly #clock: Clock;
  /** Least recently used first. */
  readonly #keysByAddress = new Map<string, Set<string>>();
  readonly #held = new LRUCache<string, Held>({
    maxSize: MAX_PLAYHEADS_IN_ALL,
    sizeCalculation: ({ crowd }) => 1 + crowd.size,
    noDisposeOnSet: true,
    dispose: ({ address }, key) => {
      const keys = this.#keysByAddress.get(address);
      if (keys?.delete(key) && keys.size === 0) {
        this.#keysByAddress.delete(address);
      }
    },
  });
  #namesGiven = 0;

  constructor(sessions: Sessions, clock: Clock) {
    this.#sessions = sessions;
    this.#clock = clock;
  }

  /** Whether a request for a manifest is that of someone who was admitted. */
  isReturning({ name, isSession }: Viewer, assetKey: string): boolean {
    const crowd = isSession ? undefined : this.#held.get(`${assetKey} ${name}`)?.crowd;
    return crowd?.isReturning(this.#clock.now()) ?? this.#sessions.isAdmitted(name, assetKey);
  }

  /** A manifest has been sent. */
  expectArrival(viewer: Viewer, assetKey: string): void {
    if (!viewer.isSession) {
      this.#crowdOf(viewer, assetKey).expectArrival(this.#clock.now());
    }
  }

  /** Whose request for a segment this is. */
  identify(viewer: Viewer, ref: PlayableRef): Identity {
    const { name, isSession, address } = viewer;
    if (isSession) {
      return { name, prefetchName: name };
    }
    const crowd = this.#crowdOf(viewer, ref.asset.key);
    const [sizeBefore, segment] = [crowd.size, new AskedSegment(ref)];
    const identity = ref.graph.isLead(ref.rendition)
      ? crowd.followLead(segment, this.#clock.now())
      : crowd.followAudio(segment);
    if (crowd.size !== sizeBefore) {
      // The cache weighs only a new value.
      this.#held.set(`${ref.asset.key} ${name}`, { crowd, address });
    }
    return identity;
  }

  #crowdOf({ name, address }: Viewer, assetKey: string): Crowd {
    const key = `${assetKey} ${name}`;
    let held = this.#held.get(key);
    if (!held) {
      const newName = () => `${name} #${++this.#namesGiven}`;
      held = {
        crowd: new Crowd(name, newName, (each) => this.#sessions.standingOf(each, assetKey)),
        address,
      };
      this.#held.set(key, held);
    }
    const keys = this.#keysByAddress.get(address) ?? new Set<string>();
    keys.delete(key);
    this.#keysByAddress.set(address, keys.add(key));
    const [oldest] = keys;
    if (oldest !== undefined && keys.size > MAX_CROWDS_PER_ADDRESS) {
      this.#held.delete(oldest);
    }
    return held.crowd;
  }
}
