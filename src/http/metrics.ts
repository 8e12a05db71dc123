import { Counter, collectDefaultMetrics, Registry } from 'prom-client';
import { SERVED_DETAILS, type Served } from '../edge/served.js';
import type { Job } from '../media/job.js';
import type { Ending } from '../media/protocol.js';
import type { ProblemKind } from '../problem.js';

/** What `/metrics` shows. No label holds a file's name. */
export class Metrics {
  readonly registry = new Registry();
  readonly #cpuSeconds = this.#counter('weir_transcode_cpu_seconds_total', 'CPU time of all worker jobs.');
  readonly #jobs = this.#counter('weir_jobs_total', 'Worker jobs that have ended.', 'kind', 'result');
  readonly #responses = this.#counter(
    'weir_responses_total',
    'Media responses, by how they were served.',
    'detail',
  );
  readonly #problems = this.#counter('weir_problems_total', 'Error responses, by cause.', 'kind');
  readonly #deaths = this.#counter('weir_worker_deaths_total', 'Workers that crashed, hung or were killed.');
  readonly #diskErrors = this.#counter(
    'weir_cache_errors_total',
    'Failed reads and writes of the cache folder.',
  );

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    // prom-client ends these gauges in _total, which Prometheus's linter refuses.
    for (const name of ['handles', 'requests', 'resources']) {
      this.registry.removeSingleMetric(`nodejs_active_${name}_total`);
    }
    for (const detail of SERVED_DETAILS) {
      this.#responses.inc({ detail }, 0);
    }
  }

  async totals(): Promise<{ cpuSeconds: number; responses: Record<string, number> }> {
    const responses = (await this.#responses.get()).values.map(({ labels, value }) => [labels.detail, value]);
    return {
      cpuSeconds: (await this.#cpuSeconds.get()).values[0]?.value ?? 0,
      responses: Object.fromEntries(responses),
    };
  }

  countJob(job: Job, result: Ending['type'], cpuSeconds: number): void {
    this.#jobs.inc({ kind: job.kind, result });
    this.#cpuSeconds.inc(cpuSeconds);
  }

  countResponse({ detail }: Served): void {
    this.#responses.inc({ detail });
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

  #counter(name: string, help: string, ...labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }
}
