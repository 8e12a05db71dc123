import { type Clock, nowSeconds } from '../../clock.js';
import type { LinkCost } from '../../policy/model/routes.js';
import type { PeerClient } from './peer-client.js';
import { PING } from './protocol.js';

/** The best of the last few counts, since a busy moment says little of a link. */
const SAMPLES = 5;
const MIN_SAMPLE_BYTES = 64 * 1024;
const PING_BYTES = 256 * 1024;
/** A link that has carried nothing for this long is tried with a ping. */
const STALE_MS = 10 * 60_000;
/** Until it has been measured: 20 ms and 100 Mb/s. */
const ASSUMED: LinkCost = { delaySeconds: 0.02, secondsPerByte: 8e-8 };

/** The cost of the link to one other node, from pings and from the objects that cross it. */
export class LinkMeter implements LinkCost {
  delaySeconds = ASSUMED.delaySeconds;
  secondsPerByte = ASSUMED.secondsPerByte;
  #delays: number[] = [];
  #paces: number[] = [];
  #pacedAtMs = -Infinity;
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** An answer of so many bytes took this long from the request to its end, with no job waited for. */
  observe(bytes: number, seconds: number): void {
    if (bytes >= MIN_SAMPLE_BYTES) {
      this.#paces = [Math.max(seconds - this.delaySeconds, seconds / 10) / bytes, ...this.#paces].slice(
        0,
        SAMPLES,
      );
      this.secondsPerByte = Math.min(...this.#paces);
      this.#pacedAtMs = this.#clock.now();
    } else {
      this.#delays = [seconds, ...this.#delays].slice(0, SAMPLES);
      this.delaySeconds = Math.min(...this.#delays);
    }
  }

  get isStale(): boolean {
    return this.#clock.now() > this.#pacedAtMs + STALE_MS;
  }

  /** Pings a node, and returns the name that answered. */
  async measure(client: PeerClient, url: string, withBandwidth: boolean): Promise<string> {
    let name = '';
    // The first may have had to open a connection.
    for (const bytes of withBandwidth ? [0, 0, PING_BYTES] : [0]) {
      const beganSeconds = nowSeconds(this.#clock);
      ({ name } = (await client.call(url, PING, { bytes }, { timeoutMs: () => 10_000 })).head);
      this.observe(bytes, nowSeconds(this.#clock) - beganSeconds);
    }
    return name;
  }
}
