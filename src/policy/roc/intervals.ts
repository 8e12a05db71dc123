import { type Need, Roc, windowNeed } from './roc.js';

/** In segments. */
const MAX_LENGTH = 150;
/** A viewer who has asked for nothing in this long has paused or left. */
const IDLE_SECONDS = 20;
/** A viewer who is served from disk is offered again after this many segments. */
const SEGMENTS_BETWEEN_OFFERS = 4;
const SIZES_KEPT = 512;
const MAX_VIEWERS = 20_000;
/** Renditions that nobody is watching, whose segment sizes are remembered. */
const MAX_EMPTY_STREAMS = 1000;

/** One rendition of one title. Its segments' keys are its name, a slash and their numbers. */
interface Stream {
  name: string;
  /** By number, in a ring. */
  sizes: Float32Array;
  /** By an interval's length, for these sizes. */
  needs: Map<number, Need>;
  viewers: Set<Viewer>;
}

interface Viewer {
  stream: Stream;
  /** The segment that it asked for last. */
  index: number;
  seenSeconds: number;
  /** It has fallen behind its leader, so it leads nobody until it asks again. */
  isStalled: boolean;
  segmentsUntilOffer: number;
  interval: Interval | undefined;
  leads: Set<Interval>;
}

/** The segments after `from`, up to and including `to`. */
interface Interval {
  need: Need;
  length: number;
  follower: Viewer;
  /** Unset once it has gone. The follower then plays on from what is held. */
  leader: Viewer | undefined;
  from: number;
  to: number;
}

/** Pairs each viewer with the one ahead of it, lets ROC choose among the pairs, and names the segments between. */
export class Intervals {
  readonly #roc: Roc<Interval>;
  readonly #want: (key: string, change: 1 | -1) => void;
  /** Seen longest ago first. */
  readonly #viewers = new Map<string, Viewer>();
  readonly #streams = new Map<string, Stream>();
  readonly #emptyStreams = new Set<Stream>();

  /** @param want Told when a segment comes into an interval that is held, and when it leaves it. */
  constructor(memoryBytes: number, want: (key: string, change: 1 | -1) => void) {
    this.#roc = new Roc(memoryBytes);
    this.#want = want;
  }

  get count(): number {
    return this.#roc.held.size;
  }

  noteSize(key: string, sizeBytes: number): void {
    const { streamName, index } = split(key);
    const stream = this.#streams.get(streamName);
    if (stream && index >= 0 && stream.sizes[index % SIZES_KEPT] !== Math.fround(sizeBytes)) {
      stream.sizes[index % SIZES_KEPT] = sizeBytes;
      stream.needs.clear();
    }
  }

  /** A viewer asks for a segment. Anything but the next in its rendition is a seek or a switch. */
  follow(name: string, key: string, nowSeconds: number): void {
    const { streamName, index } = split(key);
    const known = this.#viewers.get(name);
    const step = known?.stream.name === streamName ? index - known.index : -1;
    this.#viewers.delete(name);
    if (known && (step === 0 || step === 1)) {
      known.seenSeconds = nowSeconds;
      this.#viewers.set(name, known);
      if (step === 1) {
        this.#advance(known);
      }
    } else {
      if (known) {
        this.#leave(known);
      }
      this.#viewers.set(name, this.#join(streamName, index, nowSeconds));
    }
    this.expire(nowSeconds);
  }

  expire(nowSeconds: number): void {
    for (const [name, viewer] of this.#viewers) {
      if (viewer.seenSeconds > nowSeconds - IDLE_SECONDS && this.#viewers.size <= MAX_VIEWERS) {
        break;
      }
      this.#viewers.delete(name);
      this.#leave(viewer);
    }
  }

  /** For a real overload. Returns whether there was one to drop. */
  dropLargest(): boolean {
    const largest = this.#roc.largest();
    this.#dissolve(largest);
    return largest !== undefined;
  }

  #join(name: string, index: number, seenSeconds: number): Viewer {
    const stream = this.#streams.get(name) ?? {
      name,
      sizes: new Float32Array(SIZES_KEPT),
      needs: new Map(),
      viewers: new Set(),
    };
    this.#streams.set(name, stream);
    this.#emptyStreams.delete(stream);
    const viewer: Viewer = {
      stream,
      index,
      seenSeconds,
      isStalled: false,
      segmentsUntilOffer: 0,
      interval: undefined,
      leads: new Set(),
    };
    const behind = nearest(viewer, (other) => (other.index < index ? index - other.index : Infinity));
    stream.viewers.add(viewer);
    if (behind) {
      this.#pair(behind);
    }
    this.#pair(viewer);
    return viewer;
  }

  #leave(viewer: Viewer): void {
    const { stream } = viewer;
    stream.viewers.delete(viewer);
    this.#stall(viewer);
    if (stream.viewers.size === 0) {
      this.#emptyStreams.add(stream);
    }
    for (const oldest of this.#emptyStreams) {
      if (this.#emptyStreams.size <= MAX_EMPTY_STREAMS) {
        break;
      }
      this.#emptyStreams.delete(oldest);
      this.#streams.delete(oldest.name);
    }
  }

  #advance(viewer: Viewer): void {
    const index = ++viewer.index;
    for (const led of [...viewer.leads]) {
      if (viewer.leads.has(led)) {
        this.#cover(led, led.from, index);
        if (index - led.from > led.length + slackOf(led)) {
          this.#stall(led.follower);
        }
      }
    }
    const { interval, isStalled } = viewer;
    viewer.isStalled = false;
    if (interval) {
      this.#cover(interval, index, interval.to);
      const hasCaughtUp = interval.leader && interval.to - index < interval.length - slackOf(interval);
      if (hasCaughtUp || index > interval.to) {
        this.#pair(viewer);
      }
    } else if (isStalled || --viewer.segmentsUntilOffer <= 0) {
      this.#pair(viewer);
    }
  }

  #stall(viewer: Viewer): void {
    viewer.isStalled = true;
    this.#dissolve(viewer.interval);
    for (const led of [...viewer.leads]) {
      led.leader = undefined;
      viewer.leads.delete(led);
      this.#pair(led.follower);
    }
  }

  #pair(follower: Viewer): void {
    const { index, stream, interval: before } = follower;
    const leader = nearest(follower, (other) => (other.index >= index ? other.index - index : Infinity));
    follower.segmentsUntilOffer = SEGMENTS_BETWEEN_OFFERS;
    this.#dissolve(before);
    if (leader) {
      // Two who ask for the same segment still need that one.
      const length = Math.max(1, leader.index - index);
      const need = stream.needs.get(length) ?? windowNeed(stream.sizes, length);
      stream.needs.set(length, need);
      if (need.mean > 0 && this.#offer({ need, length, follower, leader }, leader.index)) {
        return;
      }
    }
    if (before && !before.leader && before.to > index) {
      this.#offer(before, before.to);
    }
  }

  #offer({ need, length, follower, leader }: Omit<Interval, 'from' | 'to'>, to: number): boolean {
    const interval = { need, length, follower, leader, from: follower.index, to: follower.index };
    const { isAdmitted, replaced } = this.#roc.offer(interval);
    this.#dissolve(replaced);
    if (isAdmitted) {
      follower.interval = interval;
      leader?.leads.add(interval);
      this.#cover(interval, follower.index, to);
    }
    return isAdmitted;
  }

  #dissolve(interval: Interval | undefined): void {
    if (interval) {
      this.#roc.release(interval);
      this.#cover(interval, Math.max(interval.from, interval.to), interval.to);
      interval.follower.interval = undefined;
      interval.leader?.leads.delete(interval);
    }
  }

  /** Both ends only move forward. */
  #cover(interval: Interval, from: number, to: number): void {
    const { name } = interval.follower.stream;
    for (let index = Math.max(interval.to, from) + 1; index <= to; index++) {
      this.#want(`${name}/${index}`, 1);
    }
    for (let index = interval.from + 1; index <= Math.min(from, interval.to); index++) {
      this.#want(`${name}/${index}`, -1);
    }
    interval.from = from;
    interval.to = to;
  }
}

/** How far an interval may stretch or shrink before it is formed again. Players ask unevenly. */
function slackOf({ length }: Interval): number {
  return 2 + length / 4;
}

function nearest(viewer: Viewer, distanceTo: (other: Viewer) => number): Viewer | undefined {
  let best: Viewer | undefined;
  let bestDistance = MAX_LENGTH;
  for (const other of viewer.stream.viewers) {
    const distance = other === viewer || other.isStalled ? Infinity : distanceTo(other);
    if (distance <= bestDistance) {
      [best, bestDistance] = [other, distance];
    }
  }
  return best;
}

function split(key: string): { streamName: string; index: number } {
  const slash = key.lastIndexOf('/');
  return { streamName: key.slice(0, slash), index: Number(key.slice(slash + 1)) };
}
