import type { Cost } from '../policy/eviction.js';
import type { PolicyName } from '../policy/policies.js';
import { SetupError } from '../problem.js';
import { share } from '../sim/scenario.js';
import type { Topology } from '../sim/topology/topology.js';
import { assumptionsOf } from './assumptions.js';
import { type Bill, type BillOptions, billOf, billReplays } from './bill/bill.js';
import { type Bound, boundsOf } from './bound.js';
import type { CacheChoice } from './cache-node.js';
import { type ClusterPlan, MAX_SITES, planCluster } from './cluster.js';
import type { LogSource, Skipped } from './log/read-log.js';
import { type Metrics, Replayer } from './replay.js';
import { Sites } from './sites.js';
import type { BusyHour } from './timeline.js';
import { type Reading, readWorkload, type Workload } from './workload.js';

/** The sizes tried by default, as shares of the working set. */
const SHARES = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1];

export interface PlanOptions extends Omit<Reading, 'sites'> {
  policies: readonly PolicyName[];
  alpha?: number | undefined;
  cacheSizes?: readonly number[] | undefined;
  topology?: Topology | undefined;
  bill?: BillOptions | undefined;
}

export interface ReplayResult extends CacheChoice {
  metrics: Metrics;
}

/** What `--json` prints. */
export interface CapacityPlan {
  scenario: 'plan';
  /** A replay draws nothing at random. */
  seed: 1;
  log: {
    name: string;
    format: string;
    hasSizes: boolean;
    requests: number;
    bytes: number;
    objects: number;
    workingSetBytes: number;
    titles: number;
    renditions: number;
    segments: number;
    uncached: Cost;
    busyHour: Pick<BusyHour, 'start' | 'seconds' | 'bytesPerSecond'> | undefined;
    /** What the log's own cache did, if most lines say. */
    logged: { requests: number; hitRatio: number; byteHitRatio: number } | undefined;
    skippedLines: number;
    skipped: Skipped[];
  };
  results: ReplayResult[];
  /** By cache size. They are no policy's, so they stand beside the results. */
  bounds: Bound[];
  recommendation: ReplayResult;
  cluster: ClusterPlan | undefined;
  assumptions: string[];
  bill?: Bill;
  whyNoBill?: string;
}

/** @param onProgress Takes the share of the replaying that is done. */
export async function makePlan(
  sources: readonly LogSource[],
  question: PlanOptions,
  onProgress: (done: number) => void = () => {},
): Promise<CapacityPlan> {
  const { topology, policies } = question;
  if (topology && topology.nodes.length > MAX_SITES) {
    throw new SetupError(
      `${topology.name} has ${topology.nodes.length} nodes, and the limit is ${MAX_SITES}.`,
    );
  }
  const sites = topology && new Sites(topology);
  const workload = await readWorkload(sources, { ...question, sites });
  try {
    const workingSetBytes = workingSetOf(workload);
    const sizes = question.cacheSizes ?? defaultSizes(workingSetBytes);
    const clusterRuns = topology ? 2 * (question.cacheSizes?.length ?? 1) : 0;
    const runs = policies.length * (sizes.length + clusterRuns) + billReplays(workload, question);
    let done = 0;
    const advance = (requests: number) => {
      done += requests;
      onProgress(Math.min(1, done / (workload.spool.rows * runs)));
    };
    const billed = billOf(workload, question, advance);
    const replayer = new Replayer(workload, advance);
    replayer.alpha = question.alpha ?? replayer.alpha;
    const bounds = boundsOf(replayer, sizes);
    const choicesAt = (cacheSizes: readonly number[]) =>
      cacheSizes.flatMap((cacheSize) => policies.map((policy) => ({ policy, cacheSize })));
    const results = choicesAt(sizes).map((choice) => ({ ...choice, metrics: replayer.alone(choice) }));
    const recommendation = kneeOf(results, workingSetBytes);
    const siteChoices = choicesAt(question.cacheSizes ?? [recommendation.cacheSize]);
    return {
      scenario: 'plan',
      seed: 1,
      log: { name: nameOf(sources), ...summaryOf(workload), workingSetBytes, uncached: replayer.uncached },
      results,
      bounds,
      recommendation,
      cluster: topology && sites && planCluster(replayer, topology, sites.requests, siteChoices),
      assumptions: assumptionsOf(workload, sites, replayer.alpha),
      ...billed,
    };
  } catch (error) {
    const isFull = error instanceof RangeError && /^(Map|Set) maximum size/.test(error.message);
    throw isFull
      ? new SetupError(
          'Only rac and lru can hold over 8 million objects. Use them, or a smaller --cache-size.',
        )
      : error;
  } finally {
    workload.spool.close();
  }
}

function nameOf(sources: readonly LogSource[]): string {
  const [first = '', ...others] = sources.map(({ name }) => name).sort();
  return others.length === 0
    ? first
    : `${first} with ${others.length === 1 ? others[0] : `${others.length} more files`}`;
}

/** Where another hundredth of the working set stops buying a hundredth of the best saving. */
function kneeOf(results: readonly ReplayResult[], workingSetBytes: number): ReplayResult {
  const best = Math.max(...results.map(({ metrics }) => metrics.saving));
  const merit = ({ metrics, cacheSize }: ReplayResult) =>
    share(metrics.saving, best) - Math.min(1, share(cacheSize, workingSetBytes));
  const useful = results.filter(({ metrics }) => metrics.saving > 0 || best <= 0);
  return useful.reduce((knee, each) => (merit(each) > merit(knee) ? each : knee));
}

/** Rounded up to two digits. */
function defaultSizes(workingSetBytes: number): number[] {
  const sizes = SHARES.map((part) => {
    const size = Math.max(1, Math.round(part * workingSetBytes));
    const step = 10 ** Math.max(0, String(size).length - 2);
    return Math.ceil(size / step) * step;
  });
  return [...new Set(sizes)];
}

function workingSetOf({ catalogue }: Workload): number {
  let bytes = 0;
  for (let object = 0; object < catalogue.count; object++) {
    bytes += catalogue.largestBytesOf(object);
  }
  return bytes;
}

function summaryOf({ format, requests, bytes, catalogue, library, busyHour, logged, skipped }: Workload) {
  const { hits, misses } = logged;
  const known = hits.requests + misses.requests;
  const ratios = {
    hitRatio: share(hits.requests, known),
    byteHitRatio: share(hits.bytes, hits.bytes + misses.bytes),
  };
  return {
    format: format.name,
    hasSizes: format.hasSizes,
    requests,
    bytes,
    objects: catalogue.count,
    titles: library.titles,
    renditions: catalogue.renditions.length,
    segments: catalogue.renditions.reduce((sum, { objects }) => sum + objects.length, 0),
    busyHour: busyHour && {
      start: busyHour.start,
      seconds: busyHour.seconds,
      bytesPerSecond: busyHour.bytesPerSecond,
    },
    logged: 2 * known >= requests ? { requests: known, ...ratios } : undefined,
    skippedLines: skipped.reduce((sum, { lines }) => sum + lines, 0),
    skipped,
  };
}
