import { Queue } from '../collections/queue.js';
import { type Need, Roc } from './roc.js';
import { type Listed, Stream } from './stream.js';

/** A viewer who has asked for nothing in this long has paused or left. */
const IDLE_SECONDS = 20;
/** A viewer who is served from disk is offered again after this many segments. */
const SEGMENTS_BETWEEN_OFFERS = 4;
const MAX_VIEWERS = 20_000;
/** Renditions that nobody is watching, whose segment sizes are remembered. */
const MAX_EMPTY_STREAMS = 1000;

interface Viewer extends Listed {
  stream: Stream<Viewer>;
  seenSeconds: number;
  /** It has fallen behind its leader, so it is not listed, and leads nobody, until it asks again. */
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
  readonly #viewers = new Map<string, Viewer>();
  /** The viewers' names, in the order in which they were last seen. */
  readonly #seen = new Queue();
  readonly #streams = new Map<string, Stream<Viewer>>();
  readonly #emptyStreams = new Set<Stream<Viewer>>();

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
    if (index >= 0) {
      this.#streams.get(streamName)?.noteSize(index, sizeBytes);
    }
  }

  /** A viewer asks for a segment. Anything but the next in its rendition is a seek or a switch. */
  follow(name: string, key: string, nowSeconds: number): void {
    const { streamName, index } = split(key);
    const known = this.#viewers.get(name);
    const step = known?.stream.name === streamName ? index - known.index : -1;
    if (!this.#seen.renew(name)) {
      this.#seen.push({ key: name, sizeBytes: 0 });
    }
    if (known && (step === 0 || step === 1)) {
      known.seenSeconds = nowSeconds;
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
    for (let oldest = this.#seen.oldest; oldest; oldest = this.#seen.oldest) {
      const viewer = this.#viewers.get(oldest.key);
      if (!viewer || (viewer.seenSeconds > nowSeconds - IDLE_SECONDS && this.#viewers.size <= MAX_VIEWERS)) {
        break;
      }
      this.#seen.shift();
      this.#viewers.delete(oldest.key);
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
    const stream = this.#streams.get(name) ?? new Stream<Viewer>(name);
    this.#streams.set(name, stream);
    this.#emptyStreams.delete(stream);
    const viewer: Viewer = {
      stream,
      index,
      place: -1,
      seenSeconds,
      isStalled: false,
      segmentsUntilOffer: 0,
      interval: undefined,
      leads: new Set(),
    };
    stream.viewerCount++;
    stream.list(viewer);
    const behind = stream.followerOf(viewer);
    if (behind) {
      this.#pair(behind);
    }
    this.#pair(viewer);
    return viewer;
  }

  #leave(viewer: Viewer): void {
    const { stream } = viewer;
    this.#stall(viewer);
    if (--stream.viewerCount === 0) {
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
    const { stream } = viewer;
    stream.unlist(viewer);
    const index = ++viewer.index;
    if (!viewer.isStalled) {
      stream.list(viewer);
    }
    for (const led of [...viewer.leads]) {
      if (viewer.leads.has(led)) {
        this.#cover(led, led.from, index);
        if (index - led.from > led.length + slackOf(led)) {
          this.#stall(led.follower);
        }
      }
    }
    const { interval, isStalled } = viewer;
    if (isStalled) {
      viewer.isStalled = false;
      stream.list(viewer);
    }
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
    viewer.stream.unlist(viewer);
    this.#dissolve(viewer.interval);
    for (const led of [...viewer.leads]) {
      led.leader = undefined;
      viewer.leads.delete(led);
      this.#pair(led.follower);
    }
  }

  #pair(follower: Viewer): void {
    const { index, stream, interval: before } = follower;
    const leader = stream.leaderOf(follower);
    follower.segmentsUntilOffer = SEGMENTS_BETWEEN_OFFERS;
    this.#dissolve(before);
    if (leader) {
      // Two who ask for the same segment still need that one.
      const length = Math.max(1, leader.index - index);
      const need = stream.needOf(length);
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

function split(key: string): { streamName: string; index: number } {
  const slash = key.lastIndexOf('/');
  return { streamName: key.slice(0, slash), index: Number(key.slice(slash + 1)) };
}
