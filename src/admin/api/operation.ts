import type { z } from 'zod';
import type { Signer } from '../../http/auth/signatures.js';
import type { ClusterFacts } from '../../http/cluster-facts.js';
import type { WorkerPool } from '../../media/pool/pool.js';
import type { Origin } from '../../origin/origin.js';
import { checkPath } from '../../origin/path.js';
import type { Draining } from '../../peering/draining.js';
import type { Demand } from '../../policy/demand/demand.js';
import { Problem } from '../../problem.js';
import type { Purged, Store } from '../../store/store.js';
import type { Metrics } from '../../telemetry/metrics.js';
import type { RecentErrors } from '../../telemetry/recent-errors.js';
import type { LoadMonitor } from '../../vod/admission/load-monitor.js';
import type { Refiner } from '../../vod/refine/refiner.js';
import type { VodService } from '../../vod/service.js';
import type { Catalogue } from '../catalogue.js';
import type { History } from '../history.js';
import type { Warmer } from '../warm.js';

export interface ApiDeps {
  origin: Origin;
  store: Store;
  pool: WorkerPool;
  vod: VodService;
  loadMonitor: LoadMonitor;
  policyState: { demand: Demand; alpha(): number; isAlphaFixed: boolean };
  warmer: Warmer;
  refiner: Refiner;
  signer: Signer;
  metrics: Metrics;
  cluster: ClusterFacts;
  draining: Draining;
  catalogue: Catalogue;
  history: History;
  errors: RecentErrors;
  sentBytes(): number;
  stalledPaths(): number;
  describeMounts(): { prefix: string; origin: string; originBytes: number }[] | undefined;
  /** For a path that an operator has typed, which may begin with the library's own location. */
  libraryPath(given: string): Promise<string>;
  purge(prefix: string): Promise<Purged>;
  about: { version: string; origin: string; policy: string };
}

export interface Call {
  /** Aborted when the caller hangs up. */
  signal: AbortSignal;
  /** Starts a response of JSON lines, and returns the function that sends one. */
  stream(): (line: unknown) => void;
}

export interface Operation {
  method: 'GET' | 'POST';
  path: string;
  summary: string;
  /** The query of a GET, or the JSON body of a POST. */
  input?: z.ZodObject;
  output: z.ZodType;
  /** The response is a line of JSON for each event. */
  streams?: true;
  run(input: unknown, call: Call): unknown;
}

export function taking<Input extends z.ZodObject>(
  input: Input,
  run: (input: z.output<Input>, call: Call) => unknown,
) {
  return {
    input,
    run(raw: unknown, call: Call) {
      const result = input.safeParse(raw);
      if (!result.success) {
        const [issue] = result.error.issues;
        throw new Problem('bad-request', `${issue?.path.join('.') || 'The body'}: ${issue?.message}.`);
      }
      return run(result.data, call);
    },
  };
}

/** People write paths with `./` or slashes around them. `''` is the top. */
export function cleanPath(given: string): string {
  const parts = given.split('/').filter((part) => part !== '' && part !== '.');
  return parts.length === 0 ? '' : checkPath(parts);
}

export function inSeconds(seconds: number): number {
  return Math.ceil(Date.now() / 1000 + seconds);
}
