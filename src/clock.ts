/** The stateful layers are handed one, so that a test can move time. An `LRUCache` takes it as `perf`. */
export interface Clock {
  /** Milliseconds since 1970 as of the process's start, never running backwards. For durations and deadlines. */
  now(): number;
  /** Milliseconds since 1970 by the machine's clock, which may be reset. For times that others also read. */
  wallMs(): number;
}

export const SYSTEM_CLOCK: Clock = {
  now: () => performance.timeOrigin + performance.now(),
  wallMs: () => Date.now(),
};

export const MS_PER_SECOND = 1000;

/** The time as the policies take it. */
export function nowSeconds(clock: Clock): number {
  return clock.now() / MS_PER_SECOND;
}
