import { cpuToMake } from '../policy/model/graph.js';
import { leastTotals } from '../sim/bound/least-totals.js';
import {
  type Copy,
  CPU_SECONDS,
  type Metric,
  MISSES,
  ORIGIN_BYTES,
  type Request,
  type Trace,
} from '../sim/bound/trace.js';
import { BOUND, share } from '../sim/scenario.js';
import { costOf } from './cache-node.js';
import { NONE } from './catalogue.js';
import type { Metrics, Replayer } from './replay.js';
import { CONTINUED } from './spool.js';
import type { Workload } from './workload.js';

/** A request misses if any of its pieces does, and so by at least the share of them that do. */
const MISSED_REQUESTS: Metric = (request, from) => MISSES(request, from) / (request.pieces ?? 1);
const MISSED_BYTES: Metric = (request, from) => request.sentBytes * MISSES(request, from);

/** What no policy can beat at one node, even knowing the future. Each metric is bounded by itself. */
export interface Bound {
  cacheSize: number;
  /** It has none for the busy hour. */
  metrics: Metrics;
}

type Row = Bound & { policy: string };

export function boundsOf(replayer: Replayer, cacheSizes: readonly number[]): Bound[] {
  const { workload, uncached } = replayer;
  const unsaved: Metric = (request, from) =>
    replayer.shareOfCost(CPU_SECONDS(request, from), ORIGIN_BYTES(request, from));
  const metrics = [
    MISSED_REQUESTS,
    MISSED_BYTES,
    ORIGIN_BYTES,
    ...(uncached.cpuSeconds > 0 ? [CPU_SECONDS, unsaved] : []),
  ];
  const totals = leastTotals(traceOf(workload), metrics, cacheSizes);
  return cacheSizes.map((cacheSize, nth) => {
    const [misses = 0, missedBytes = 0, originBytes = 0, cpuSeconds = 0, together = 0] = totals[nth] ?? [];
    const cost = Math.max(together, replayer.shareOfCost(cpuSeconds, originBytes));
    return {
      cacheSize,
      metrics: {
        hitRatio: share(workload.requests - misses, workload.requests),
        byteHitRatio: share(workload.bytes - missedBytes, workload.bytes),
        cpuSeconds,
        originBytes: Math.round(originBytes),
        saving: Math.max(0, replayer.shareOfCost(uncached.cpuSeconds, uncached.originBytes) - cost),
      },
    };
  });
}

/** Each size's results and then its bound, to be shown together. */
export function withBounds({
  results,
  bounds,
}: {
  results: readonly Row[];
  bounds: readonly Bound[];
}): Row[] {
  return bounds.flatMap((bound) => [
    ...results.filter(({ cacheSize }) => cacheSize === bound.cacheSize),
    { policy: BOUND, ...bound },
  ]);
}

/** Any higher rendition is taken to be a source, even one that was itself derived. That can only loosen the bound. */
function traceOf(workload: Workload): Trace {
  const { catalogue, library, spool, isOfResponses } = workload;
  const leastBytesOf = leastSizes(workload);
  const above = sourcesAbove(workload);
  const requestOf = (object: number, sentBytes: number, at: number): Request => {
    const rendition = library.titles > 0 ? library.renditionOf(object) : undefined;
    const cost = costOf(rendition, isOfResponses ? catalogue.largestBytesOf(object) : sentBytes);
    const copies: [Copy, ...Copy[]] = [{ object, sizeBytes: leastBytesOf(object), cpuSeconds: 0 }];
    for (
      let other = rendition ? (above[object] ?? NONE) : NONE;
      rendition && other !== NONE;
      other = above[other] ?? NONE
    ) {
      const { versions, version, effort } = rendition;
      const from = library.renditionOf(other)?.version ?? version;
      const cpuSeconds = cpuToMake(versions, from, version) * effort;
      if (from < version && cpuSeconds < Infinity) {
        copies.push({ object: other, sizeBytes: leastBytesOf(other), cpuSeconds });
      }
    }
    return { at, copies, original: undefined, sentBytes, cost, isFree: false };
  };
  return {
    objects: catalogue.count,
    replay(visit) {
      let at = 0;
      const pieces: Request[] = [];
      for (const { count, objects, bytes, marks } of spool.batches()) {
        for (let nth = 0; nth < count; nth++) {
          const request = requestOf(objects[nth] ?? 0, bytes[nth] ?? 0, at++);
          if (marks[nth] === CONTINUED) {
            pieces.push(request);
          } else if (pieces.length === 0) {
            visit(request);
          } else {
            const total = pieces.push(request);
            for (const piece of pieces.splice(0)) {
              visit({ ...piece, pieces: total });
            }
          }
        }
      }
    },
  };
}

/** In a trace an object keeps the size that it was admitted with, which may be the least that it has. */
function leastSizes({ catalogue, spool, isOfResponses }: Workload): (object: number) => number {
  if (isOfResponses) {
    return (object) => catalogue.largestBytesOf(object);
  }
  const least = new Float64Array(catalogue.count).fill(Infinity);
  for (const { count, objects, bytes } of spool.batches()) {
    for (let nth = 0; nth < count; nth++) {
      const object = objects[nth] ?? 0;
      least[object] = Math.min(least[object] ?? 0, bytes[nth] ?? 0);
    }
  }
  return (object) => least[object] ?? 0;
}

/** For each segment, the next one up in its slot that others can be derived from. */
function sourcesAbove({ catalogue, library }: Workload): Int32Array {
  const above = new Int32Array(library.titles > 0 ? catalogue.count : 0).fill(NONE);
  const renditions = catalogue.renditions
    .flatMap(({ objects }) => {
      const rendition = library.renditionOf(objects[0] ?? 0);
      return rendition ? { rendition, objects } : [];
    })
    .sort(
      ({ rendition: one }, { rendition: other }) =>
        one.titleNumber - other.titleNumber || one.version - other.version,
    );
  let lowestBySlot = new Int32Array();
  for (const { rendition, objects } of renditions) {
    if (rendition.version === 0) {
      lowestBySlot = new Int32Array(rendition.slots).fill(NONE);
    }
    for (const object of objects) {
      above[object] = lowestBySlot[catalogue.positionOf(object)] ?? NONE;
      if (rendition.hasDerivatives) {
        lowestBySlot[catalogue.positionOf(object)] = object;
      }
    }
  }
  return above;
}
