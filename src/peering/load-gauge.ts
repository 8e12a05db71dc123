import { type Clock, MS_PER_SECOND } from '../clock.js';
import type { Load } from '../cluster/membership/reports.js';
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

export interface LoadGaugeDeps {
  /** Changed in place by each reading. */
  load: Load;
  store: Store;
  loadMonitor: LoadMonitor;
  admission: ViewerAdmission;
  sentBytes(): number;
  /** Bytes that have come from each other node since the last reading, which empties it. */
  fetched: Map<string, number>;
  clock: Clock;
}

/** How busy this node is, as others are told. */
export class LoadGauge {
  readonly load: Load;
  readonly #deps: LoadGaugeDeps;
  /** Those that were demand, here or at a child. */
  #demands = 0;
  #last: { atMs: number; sentBytes: number; requests: number; requestRate: number; sending: number };

  constructor(deps: LoadGaugeDeps) {
    this.#deps = deps;
    this.load = deps.load;
    this.#last = { atMs: deps.clock.now(), sentBytes: 0, requests: 0, requestRate: 0, sending: 0 };
    deps.store.demandWatchers.push(() => this.#demands++);
  }

  read(): Load {
    const { store, loadMonitor, admission, fetched, clock } = this.#deps;
    const last = this.#last;
    const [atMs, sentBytes] = [clock.now(), this.#deps.sentBytes()];
    const faded = (rate: number, added: number, seconds: number) =>
      rate * Math.exp((last.atMs - atMs) / MS_PER_SECOND / seconds) + added / seconds;
    const requests = this.#demands + admission.glances;
    const requestRate = faded(last.requestRate, requests - last.requests, REQUEST_SECONDS);
    const sending = faded(last.sending, Math.max(0, sentBytes - last.sentBytes), SENDING_SECONDS);
    this.#last = { atMs, sentBytes, requests, requestRate, sending };
    const { fetching: before } = this.load;
    const fetching = [...new Set([...Object.keys(before), ...fetched.keys()])]
      .map(
        (url) => [url, Math.round(faded(before[url] ?? 0, fetched.get(url) ?? 0, SENDING_SECONDS))] as const,
      )
      .filter(([, rate]) => rate >= MIN_FETCHING);
    fetched.clear();
    const { viewers, reserved: amounts } = admission;
    const reserved = Math.max(
      0,
      ...RESOURCES.map((resource) => amounts[resource] / loadMonitor.limits[resource]),
    );
    const { usedBytes, capacityBytes } = store.usage('disk');
    const rounded = (value: number) => Number(value.toFixed(2));
    return Object.assign(this.load, {
      viewers,
      requestRate: rounded(requestRate),
      sending: Math.round(sending),
      fetching: Object.fromEntries(fetching),
      reserved: rounded(reserved),
      isFull: atMs < loadMonitor.refusedAtMs + FULL_MS,
      diskShare: rounded(usedBytes / Math.max(1, capacityBytes)),
    });
  }
}
