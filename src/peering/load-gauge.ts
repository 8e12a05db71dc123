import { type Load, NO_LOAD } from '../cluster/membership/reports.js';
import { RESOURCES } from '../policy/model/resource-weights.js';
import type { Store } from '../store/store.js';
import type { LoadMonitor } from '../vod/admission/load-monitor.js';
import type { ViewerAdmission } from '../vod/admission/viewer-admission.js';

/** Rates are means over about this long. */
const [REQUEST_SECONDS, SENDING_SECONDS] = [30, 5];

/** Bytes a second. Pings stay below it. */
const MIN_FETCHING = 1000;

/** A node counts as full for this long after it has refused someone. */
const FULL_MS = 3000;

/** How busy this node is, as others are told. */
export class LoadGauge {
  /** Changed in place by each reading. */
  readonly load: Load = { ...NO_LOAD };
  /** Set once the node serves. */
  sources: { admission: ViewerAdmission; sentBytes(): number } | undefined;
  /** Bytes that have come from each other node since the last reading, which empties it. */
  fetched = new Map<string, number>();
  readonly #store: Store;
  readonly #loadMonitor: LoadMonitor;
  #requests = 0;
  #last = { atMs: performance.now(), sentBytes: 0, requestRate: 0, sending: 0 };

  constructor(store: Store, loadMonitor: LoadMonitor) {
    this.#store = store;
    this.#loadMonitor = loadMonitor;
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
    const { fetching: before } = this.load;
    const fetching = [...new Set([...Object.keys(before), ...this.fetched.keys()])]
      .map(
        (url) =>
          [url, Math.round(faded(before[url] ?? 0, this.fetched.get(url) ?? 0, SENDING_SECONDS))] as const,
      )
      .filter(([, rate]) => rate >= MIN_FETCHING);
    this.fetched.clear();
    const { viewers, reserved: amounts } = this.sources.admission;
    const reserved = Math.max(
      0,
      ...RESOURCES.map((resource) => amounts[resource] / this.#loadMonitor.limits[resource]),
    );
    const { usedBytes, capacityBytes } = this.#store.usage('disk');
    const rounded = (value: number) => Number(value.toFixed(2));
    return Object.assign(this.load, {
      viewers,
      requestRate: rounded(requestRate),
      sending: Math.round(sending),
      fetching: Object.fromEntries(fetching),
      reserved: rounded(reserved),
      isFull: atMs < this.#loadMonitor.refusedAtMs + FULL_MS,
      diskShare: rounded(usedBytes / Math.max(1, capacityBytes)),
    });
  }
}
