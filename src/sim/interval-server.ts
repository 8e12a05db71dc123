import { type Film, type IntervalPolicy, SimInterval } from './interval-policies.js';

export interface SimStream {
  readonly film: Film;
  /** The cycle in which it was, or would have been, at the title's start. */
  zeroCycle: number;
  /** The one behind its leader, while memory holds it. */
  interval: SimInterval | undefined;
}

/** A video server's streams, each of which follows the one before it in its title. */
export class IntervalServer {
  streams = 0;
  readonly #policy: IntervalPolicy;
  readonly #maxLength: number;
  /** Furthest on first. */
  readonly #byFilm = new Map<Film, SimStream[]>();

  constructor(policy: IntervalPolicy, maxLength: number) {
    this.#policy = policy;
    this.#maxLength = maxLength;
  }

  join(stream: SimStream, cycle: number): void {
    const line = this.#byFilm.get(stream.film) ?? [];
    this.#byFilm.set(stream.film, line);
    const position = line.findLastIndex(({ zeroCycle }) => zeroCycle <= stream.zeroCycle) + 1;
    line.splice(position, 0, stream);
    this.streams++;
    this.#pair(line, position + 1, cycle);
    this.#pair(line, position, cycle);
  }

  /** @param hasFinished Its follower then plays on from what is held. */
  leave(stream: SimStream, cycle: number, hasFinished: boolean): void {
    const line = this.#byFilm.get(stream.film) ?? [];
    const position = line.indexOf(stream);
    line.splice(position, 1);
    this.streams--;
    this.#unpair(stream);
    if (!hasFinished) {
      this.#pair(line, position, cycle);
    }
  }

  /** What memory holds in a cycle. If that is too much, the largest intervals drop to disk. */
  measure(cycle: number, memoryBytes: number): { cached: number; bytes: number; isOverloaded: boolean } {
    let [cached, bytes] = [0, 0];
    for (const interval of this.#policy.held) {
      if (interval.isCachedAt(cycle)) {
        cached++;
      }
      bytes += interval.bytesAt(cycle);
    }
    if (bytes <= memoryBytes) {
      return { cached, bytes, isOverloaded: false };
    }
    this.#policy.release(
      [...this.#policy.held].reduce((a, b) => (b.bytesAt(cycle) > a.bytesAt(cycle) ? b : a)),
    );
    return { ...this.measure(cycle, memoryBytes), isOverloaded: true };
  }

  #pair(line: readonly SimStream[], position: number, cycle: number): void {
    const [leader, follower] = [line[position - 1], line[position]];
    if (!follower) {
      return;
    }
    this.#unpair(follower);
    // Two that start in one cycle still need that cycle's bytes.
    const length = leader ? Math.max(1, follower.zeroCycle - leader.zeroCycle) : Infinity;
    if (length <= this.#maxLength) {
      follower.interval = new SimInterval(follower.film, length, follower.zeroCycle, cycle);
      this.#policy.offer(follower.interval);
    }
  }

  #unpair(stream: SimStream): void {
    if (stream.interval) {
      this.#policy.release(stream.interval);
      stream.interval = undefined;
    }
  }
}
