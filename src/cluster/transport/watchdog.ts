import { PeerSilent, PeerTooSlow } from './peer-failure.js';

/** A node that works sends a frame several times a second, so one that is silent this long has stopped. */
const SILENCE_MS = 2000;
const TICK_MS = 250;

/** Hangs up on a node that is silent or slow. It counts in ticks, so that time for which this process did not run is not held against the other. */
export class PeerWatchdog {
  readonly #hangUp: AbortController;
  readonly #timeoutMs: (() => number) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #silentMs = 0;

  constructor(hangUp: AbortController, timeoutMs: (() => number) | undefined) {
    this.#hangUp = hangUp;
    this.#timeoutMs = timeoutMs;
  }

  begin(): void {
    let waitedMs = 0;
    this.#silentMs = 0;
    this.#timer = setInterval(() => {
      const timeoutMs = this.#timeoutMs?.() ?? Infinity;
      this.#silentMs += TICK_MS;
      waitedMs = timeoutMs < Infinity ? waitedMs + TICK_MS : 0;
      if (this.#silentMs >= SILENCE_MS) {
        this.#hangUp.abort(new PeerSilent(`was silent for ${SILENCE_MS / 1000} s`));
      } else if (waitedMs >= timeoutMs) {
        this.#hangUp.abort(new PeerTooSlow(`kept a request waiting for ${Math.round(waitedMs / 1000)} s`));
      }
    }, TICK_MS);
  }

  hear(): void {
    this.#silentMs = 0;
  }

  end(): void {
    clearInterval(this.#timer);
  }
}
