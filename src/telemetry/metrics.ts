import { Counter, collectDefaultMetrics, Registry } from 'prom-client';
import type { Job } from '../media/job.js';
import type { Ending } from '../media/protocol.js';
import { PROBLEMS, type ProblemKind } from '../problem.js';
import { CACHE_STATUS_DETAILS, type CacheStatus } from '../store/cache-status.js';

/** What `/metrics` shows. No label holds a file's name. */
export class Metrics {
  readonly registry = new Registry();
  /** Plain numbers, since a hit has no time for a labelled counter. */
  readonly totals = {
    cpuSeconds: 0,
    refineSavedBytes: 0,
    requests: { fast: 0, routed: 0 },
    responses: Object.fromEntries(CACHE_STATUS_DETAILS.map((detail) => [detail, 0])),
  };
  readonly #jobs = this.#counter('weir_jobs_total', 'Worker jobs that have ended.', 'kind', 'result');
  readonly #problems = this.#counter('weir_problems_total', 'Error responses, by cause.', 'kind');
  readonly #deaths = this.#counter('weir_worker_deaths_total', 'Workers that crashed, hung or were killed.');
  readonly #diskErrors = this.#counter(
    'weir_cache_errors_total',
    'Failed reads and writes of the cache folder.',
  );
  readonly #compressions = this.#counter(
    'weir_compressions_total',
    'Manifests and subtitles that had to be compressed.',
  );

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    // A series that first appears at 1 shows no rate.
    for (const kind of Object.keys(PROBLEMS)) {
      this.#problems.inc({ kind }, 0);
    }
    // prom-client ends these gauges in _total, which Prometheus's linter refuses.
    for (const name of ['handles', 'requests', 'resources']) {
      this.registry.removeSingleMetric(`nodejs_active_${name}_total`);
    }
  }

  countJob(job: Job, result: Ending['type'], cpuSeconds: number): void {
    this.#jobs.inc({ kind: job.kind, result });
    this.totals.cpuSeconds += cpuSeconds;
  }

  countResponse({ detail }: CacheStatus): void {
    this.totals.responses[detail] = (this.totals.responses[detail] ?? 0) + 1;
  }

  countProblem(kind: ProblemKind): void {
    this.#problems.inc({ kind });
  }

  countWorkerDeath(): void {
    this.#deaths.inc();
  }

  countDiskError(): void {
    this.#diskErrors.inc();
  }

  countCompression(): void {
    this.#compressions.inc();
  }

  #counter(name: string, help: string, ...labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }
}
