import { type Load, NO_LOAD } from '../cluster/reports.js';
import { RESERVABLE } from '../policy/admission.js';
import { RESOURCES } from '../policy/scarcity.js';
import type { Store } from '../store/store.js';
import type { Admission } from './admission.js';
import type { Pressure } from './pressure.js';

/** Rates are means over about this long. */
const [REQUEST_SECONDS, SENDING_SECONDS] = [30, 5];

/** How busy this node is, as others are told. */
export class LoadGauge {
  /** Changed in place by each reading. */
  readonly load: Load = { ...NO_LOAD };
  /** Set once the node serves. */
  sources: { admission: Admission; sentBytes(): number } | undefined;
  readonly #store: Store;
  readonly #pressure: Pressure;
  #requests = 0;
  #last = { atMs: performance.now(), sentBytes: 0, requestRate: 0, sending: 0 };

  constructor(store: Store, pressure: Pressure) {
    this.#store = store;
    this.#pressure = pressure;
    store.demandWatchers.push(() => this.#requests++);
  }

  read(): Load {
    if (!this.sources) {
      return this.load;
    }
    const last = this.#last;
    const [atMs, sentBytes] = [performance.now(), this.sources.sentBytes()];
    const faded = (rate: number, added: number, seconds: number) =>
      rate * Math.exp((last.atMs - atMs) / 1000 / seconds) + added / seconds;
    const requestRate = faded(last.requestRate, this.#requests, REQUEST_SECONDS);
    const sending = faded(last.sending, Math.max(0, sentBytes - last.sentBytes), SENDING_SECONDS);
    this.#last = { atMs, sentBytes, requestRate, sending };
    this.#requests = 0;
    const { viewers, reserved: amounts } = this.sources.admission.load;
    const reserved = Math.max(
      0,
      ...RESOURCES.map((resource) => amounts[resource] / this.#pressure.limits[resource]),
    );
    const { usedBytes, capacityBytes } = this.#store.usage('disk');
    const rounded = (value: number) => Number(value.toFixed(2));
    return Object.assign(this.load, {
      viewers,
      requestRate: rounded(requestRate),
      sending: Math.round(sending),
      reserved: rounded(reserved),
      isFull: reserved >= RESERVABLE || this.#pressure.behind !== undefined,
      diskShare: rounded(usedBytes / Math.max(1, capacityBytes)),
    });
  }
}
