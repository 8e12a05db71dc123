import { type Clock, nowSeconds } from '../../clock.js';
import type { WorkerPool } from '../../media/pool/pool.js';
import type { BandwidthLimiter } from '../../origin/bandwidth-limiter.js';
import {
  type PerResource,
  pressureOf,
  type Resource,
  type ResourceWeights,
} from '../../policy/model/resource-weights.js';

const WINDOW_MS = 2000;
/** When a viewer's job has waited this long for a worker, prefetch is shed. */
const SHED_SECONDS = 0.5;
const SHED_LASTS_MS = 3000;
/** And after this long, newcomers that need a worker are refused. */
const BACKLOG_SECONDS = 1.5;
/** The origin's bandwidth is measured over this many bytes at a time. */
const SAMPLE_BYTES = 4 * 2 ** 20;
const SAMPLE_WEIGHT = 0.2;
/** The share of their cores that the workers are taken to get until that is measured, and the least. */
const FIRST_YIELD = 0.9;
const MIN_YIELD = 0.5;

const none = (): PerResource => ({ cpu: 0, network: 0 });

export interface LoadMonitorDeps {
  pool: WorkerPool;
  limiter: BandwidthLimiter;
  weights: ResourceWeights;
  /** Whether the origin's bandwidth has to be measured. */
  measuresBandwidth: boolean;
  /** Those of other nodes, to which jobs could be handed. */
  spareCores(): number;
  clock: Clock;
}

/** Watches the load on the workers and on the origin's link, and updates α from it. */
export class LoadMonitor {
  /** Since the start. A steered viewer is also admitted. */
  readonly decisions = { admitted: 0, steered: none(), refused: none(), shed: 0 };
  measuredBytesPerSecond: number | undefined;
  refusedAtMs = -Infinity;
  readonly #deps: LoadMonitorDeps;
  readonly #timer = setInterval(() => this.#endWindow(), WINDOW_MS).unref();
  #window = { newcomers: 0, blocked: none(), waitSeconds: 0 };
  #totals: { atSeconds: number; cpuSeconds: number; busySeconds: number; bytesRead: number };
  #sample = { bytes: 0, busySeconds: 0 };
  #utilisation = none();
  #sheddingUntilMs = 0;
  /** The server's own thread, and other programs, take the rest. */
  #yield = FIRST_YIELD;
  #wasQueued = false;

  constructor(deps: LoadMonitorDeps) {
    this.#deps = deps;
    this.#totals = { atSeconds: nowSeconds(deps.clock), cpuSeconds: 0, busySeconds: 0, bytesRead: 0 };
  }

  /** What viewers can reserve from. A measured bandwidth is too rough to refuse anyone by. */
  get limits(): PerResource {
    return {
      cpu: this.#yield * (this.#deps.weights.capacity.cpu + this.#deps.spareCores()),
      network: this.#deps.limiter.limitBytesPerSecond,
    };
  }

  get isBusy(): boolean {
    return this.#deps.pool.runningJobs > 0 || this.#utilisation.cpu > 0.5 || this.#utilisation.network > 0.5;
  }

  /** The resource that viewers' jobs are waiting too long for. */
  get backloggedOn(): Resource | undefined {
    return this.#waitSeconds() > BACKLOG_SECONDS ? this.#bottleneck : undefined;
  }

  get isShedding(): boolean {
    this.#waitSeconds();
    return this.#deps.clock.now() < this.#sheddingUntilMs;
  }

  count(decision: 'admitted' | 'shed'): void;
  count(decision: 'steered' | 'refused', short: Resource): void;
  count(decision: keyof LoadMonitor['decisions'], short: Resource = 'cpu'): void {
    if (decision === 'steered' || decision === 'refused') {
      this.decisions[decision][short]++;
      this.#window.blocked[short]++;
      this.refusedAtMs = decision === 'refused' ? this.#deps.clock.now() : this.refusedAtMs;
      this.#sheddingUntilMs = this.#deps.clock.now() + SHED_LASTS_MS;
    } else {
      this.decisions[decision]++;
    }
    if (decision !== 'shed') {
      this.#window.newcomers++;
    }
  }

  close(): void {
    clearInterval(this.#timer);
  }

  /** Jobs also queue when the workers are only waiting for the origin. */
  get #bottleneck(): Resource {
    const { cpu, network } = this.#utilisation;
    return network > 0.5 && network > cpu ? 'network' : 'cpu';
  }

  #waitSeconds(): number {
    const seconds = this.#deps.pool.urgentWaitSeconds;
    this.#window.waitSeconds = Math.max(this.#window.waitSeconds, seconds);
    if (seconds > SHED_SECONDS) {
      this.#sheddingUntilMs = this.#deps.clock.now() + SHED_LASTS_MS;
    }
    return seconds;
  }

  #endWindow(): void {
    this.#waitSeconds();
    const before = this.#totals;
    const { load, limitBytesPerSecond } = this.#deps.limiter;
    const { busySeconds, bytesRead } = load;
    const { cpuSeconds } = this.#deps.pool;
    this.#totals = { atSeconds: nowSeconds(this.#deps.clock), cpuSeconds, busySeconds, bytesRead };
    const seconds = this.#totals.atSeconds - before.atSeconds;
    // Bursts under a limit are not waited for, but they do use it up.
    const linkSeconds = Math.max(
      busySeconds - before.busySeconds,
      (bytesRead - before.bytesRead) / limitBytesPerSecond,
    );
    this.#utilisation = {
      cpu: Math.min(1, (cpuSeconds - before.cpuSeconds) / seconds / this.#deps.weights.capacity.cpu),
      network: Math.min(1, linkSeconds / seconds),
    };
    const { newcomers, blocked, waitSeconds } = this.#window;
    const asked = Math.max(1, newcomers);
    const fractions = { cpu: blocked.cpu / asked, network: blocked.network / asked };
    const on = (resource: Resource) =>
      pressureOf({
        blocked: fractions[resource],
        queued: resource === this.#bottleneck ? Math.min(1, waitSeconds / BACKLOG_SECONDS) : 0,
        utilisation: this.#utilisation[resource],
      });
    this.#deps.weights.updateAlpha({ cpu: on('cpu'), network: on('network') }, fractions);
    this.#window = { newcomers: 0, blocked: none(), waitSeconds: 0 };
    this.#measureYield();
    this.#measureLink();
  }

  /** While jobs queue, the CPU that they get is all that there is. */
  #measureYield(): void {
    const isQueued = this.#deps.pool.urgentWaitSeconds > 0;
    const isSaturated = isQueued && this.#wasQueued && this.#bottleneck === 'cpu';
    const [target, weight] = isSaturated
      ? [this.#utilisation.cpu, SAMPLE_WEIGHT]
      : [FIRST_YIELD, SAMPLE_WEIGHT / 10];
    this.#yield = Math.max(MIN_YIELD, this.#yield + weight * (target - this.#yield));
    this.#wasQueued = isQueued;
  }

  /** Bytes over the time spent waiting for them, so the origin's delay counts too. */
  #measureLink(): void {
    const { limiter } = this.#deps;
    const [bytesRead, busySeconds] = [limiter.bytesRead - limiter.bytesReadInPlace, limiter.busySeconds];
    const [bytes, seconds] = [bytesRead - this.#sample.bytes, busySeconds - this.#sample.busySeconds];
    if (this.#deps.measuresBandwidth && bytes >= SAMPLE_BYTES && seconds > 0) {
      const before = this.measuredBytesPerSecond ?? bytes / seconds;
      this.measuredBytesPerSecond = before + SAMPLE_WEIGHT * (bytes / seconds - before);
      this.#deps.weights.capacity.network = this.measuredBytesPerSecond;
      this.#sample = { bytes: bytesRead, busySeconds };
    }
  }
}
