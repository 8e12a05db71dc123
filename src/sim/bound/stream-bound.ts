import type { Candidate } from '../../policy/eviction.js';
import { cpuToMake, type Ladder } from '../../policy/model/graph.js';
import type { PerResource } from '../../policy/model/resource-weights.js';
import { leastTotals } from './least-totals.js';
import { type Copy, CPU_SECONDS, type Metric, MISSES, ORIGIN_BYTES, type Request } from './trace.js';

/** The weights of bandwidth against CPU that are tried. Each gives a true bound on blocking. */
const NETWORK_WEIGHTS = [0, 0.25, 0.5, 0.75, 1];
const SOURCE_READS: Metric = (_, from) => (from ? 0 : 1);

export interface StreamRequest {
  /** Since the one before. */
  afterSeconds: number;
  title: number;
  version: number;
  isMeasured: boolean;
}

export interface Streaming {
  ladder: Ladder;
  /** By title, then by version. Version 0 is the original, and `effort` is the title's length in seconds. */
  titles: readonly (readonly Candidate[])[];
  /** Gives the same each time. */
  requests(): Iterable<StreamRequest>;
  capacity: PerResource;
  capacityBytes: number;
}

/**
 * The least blocking and the most hits, as shares of the measured requests. Weigh a stream's CPU and bytes so that a
 * usual miss comes to 1. A request is either blocked, which counts 1, or spends its weight. What is spent cannot
 * exceed what the node has, so the rest of the least total is blocked.
 */
export function streamBound(streaming: Streaming): { blocking: number; exactHits: number; hits: number } {
  const { ladder, titles, capacity, capacityBytes } = streaming;
  const usual = { cpuSeconds: 0, originBytes: 0 };
  let longestSeconds = 0;
  for (const versions of titles) {
    usual.cpuSeconds += (versions.at(-1)?.cost.cpuSeconds ?? 0) / titles.length;
    usual.originBytes += (versions[0]?.cost.originBytes ?? 0) / titles.length;
    longestSeconds = Math.max(longestSeconds, versions[0]?.place?.effort ?? 0);
  }
  const weigh = (weight: number, cpuSeconds: number, originBytes: number) =>
    ((1 - weight) * cpuSeconds) / usual.cpuSeconds + (weight * originBytes) / usual.originBytes;
  const burdens = NETWORK_WEIGHTS.map(
    (weight): Metric =>
      (request, from) =>
        Math.min(1, weigh(weight, CPU_SECONDS(request, from), ORIGIN_BYTES(request, from))),
  );

  let [measured, measuredSeconds] = [0, 0];
  const replay = (visit: (request: Request) => void) => {
    [measured, measuredSeconds] = [0, 0];
    for (const request of streaming.requests()) {
      visit(requestOf(streaming, request, request.isMeasured ? measured++ : 0));
      measuredSeconds += request.isMeasured ? request.afterSeconds : 0;
    }
  };
  const [[misses = 0, sourceReads = 0, ...totals] = []] = leastTotals(
    { objects: titles.length * ladder.length, replay },
    [MISSES, SOURCE_READS, ...burdens],
    [capacityBytes],
  );
  const seconds = measuredSeconds + longestSeconds;
  const blocked = NETWORK_WEIGHTS.map(
    (weight, nth) => (totals[nth] ?? 0) - weigh(weight, seconds * capacity.cpu, seconds * capacity.network),
  );
  return {
    blocking: Math.max(0, ...blocked) / measured,
    exactHits: 1 - misses / measured,
    hits: 1 - sourceReads / measured,
  };
}

function requestOf(
  { ladder, titles }: Streaming,
  { title, version, isMeasured }: StreamRequest,
  at: number,
): Request {
  const versions = titles[title] ?? [];
  const copyOf = (from: number): Copy => ({
    object: title * ladder.length + from,
    sizeBytes: versions[from]?.sizeBytes ?? 0,
    cpuSeconds: cpuToMake(ladder, from, version) * (versions[from]?.place?.effort ?? 0),
  });
  const copies: [Copy, ...Copy[]] = [copyOf(version)];
  for (let from = 0; from < version; from++) {
    if (cpuToMake(ladder, from, version) < Infinity) {
      copies.push(copyOf(from));
    }
  }
  const cost = versions[version]?.cost ?? { cpuSeconds: 0, originBytes: 0 };
  return { at, copies, original: copies[1], sentBytes: copies[0].sizeBytes, cost, isFree: !isMeasured };
}
