/** Bounds on what `watch` counts at a `SegmentNode`, whatever its policy. */

import { LONGEST_READ_BYTES, PREFETCH_TTL_SECONDS } from '../../policy/model/constants.js';
import { cpuToMake, SOURCE } from '../../policy/model/graph.js';
import { type Watching, watch } from '../playback.js';
import type { Library, Rules, Spending } from '../segment-node.js';
import { OPEN_READERS } from '../source-reader.js';
import { fewestMisses } from './belady.js';
import { leastTotals } from './least-totals.js';
import { type Copy, CPU_SECONDS, ORIGIN_BYTES, type Request } from './trace.js';

type Playback = Omit<Watching, 'node' | 'onArrival' | 'onWindow'>;

interface Call {
  object: number;
  version: number;
  slot: number;
  isPrefetch: boolean;
  isMeasured: boolean;
  nowSeconds: number;
}

/**
 * For a library whose version 0 is as large as its source, and as good to derive from. A held block then counts as a
 * part of that version. Under `one-step` any higher rung is taken to be a source, which can only lower the bound.
 * @param playbackOf Gives the same sessions each time.
 */
export function leastSpending(
  playbackOf: () => Playback,
  { derive, blocks }: Rules,
  capacityBytes: number,
): { least: Spending; uncached: Spending } {
  const { library } = playbackOf();
  const objects = objectsIn(library);
  let uncached = { cpuSeconds: 0, originBytes: 0 };
  const replay = (visit: (request: Request) => void) => {
    // Reading ahead may have brought any block before measuring starts.
    for (let object = 0; blocks && object < objects; object += library.ladder.length) {
      visit(requestOf(library, derive, { object, version: 0, slot: 0 }, 0, true));
    }
    const prefetchedAt = new Float64Array(objects).fill(-Infinity);
    let at = 0;
    uncached = follow(playbackOf(), (call) => {
      const { object, isPrefetch, isMeasured, nowSeconds } = call;
      // A prefetched segment may be waiting outside the cache, so only the first call for it is charged.
      const mayWait = (prefetchedAt[object] ?? 0) > (isPrefetch ? nowSeconds - PREFETCH_TTL_SECONDS : -1);
      prefetchedAt[object] = isPrefetch ? nowSeconds : -Infinity;
      visit(requestOf(library, derive, call, isMeasured ? at++ : 0, mayWait || !isMeasured));
    });
  };
  const outsideBytes = blocks ? blocks.recentBytes + OPEN_READERS * LONGEST_READ_BYTES : 0;
  const trace = { objects, replay };
  const [[cpuSeconds = 0] = [], [, originBytes = 0] = []] = leastTotals(
    trace,
    [CPU_SECONDS, ORIGIN_BYTES],
    [capacityBytes, capacityBytes + outsideBytes],
  );
  return { least: { cpuSeconds, originBytes }, uncached };
}

/**
 * The exact optimum, for segments of one size from which nothing is derived. Prefetch cannot improve on it: between
 * two viewers a segment is either held throughout or made again. None may be under way when measuring starts.
 * @param capacity In segments.
 * @param mostRequests At least as many as are measured.
 */
export function fewestMade(playback: Playback, capacity: number, mostRequests: number): number {
  const isKnown = new Uint8Array(objectsIn(playback.library));
  const requests = new Int32Array(isKnown.length + mostRequests);
  let [count, known] = [0, 0];
  // Each segment of the earlier part is listed once, so measuring starts with the best of them held.
  follow({ ...playback, ahead: 0 }, ({ object, isMeasured }) => {
    if (isMeasured || !isKnown[object]) {
      isKnown[object] = 1;
      requests[count++] = object;
      known += isMeasured ? 0 : 1;
    }
  });
  return fewestMisses(requests.subarray(0, count), capacity) - known;
}

/** Tells of each call that a node would get, and returns the cost with no cache. */
function follow(playback: Playback, onCall: (call: Call) => void): Spending {
  const { ladder, sourceBytes } = playback.library;
  let isMeasured = false;
  const tell = (title: number, version: number, slot: number, isPrefetch: boolean) => {
    const object = (title * sourceBytes.length + slot) * ladder.length + version;
    onCall({ object, version, slot, isPrefetch, isMeasured, nowSeconds: node.nowSeconds });
  };
  const node: Watching['node'] = {
    spent: { cpuSeconds: 0, originBytes: 0 },
    nowSeconds: 0,
    serve(title, version, slot) {
      tell(title, version, slot, false);
      return 'held';
    },
    prefetch: (title, version, slot) => tell(title, version, slot, true),
  };
  const onArrival = (arrived: number) => {
    isMeasured = arrived >= playback.measureFrom;
  };
  return watch({ ...playback, node, onArrival }).uncached;
}

function objectsIn({ titles, ladder, sourceBytes }: Library): number {
  return titles * ladder.length * sourceBytes.length;
}

function requestOf(
  { ladder, segmentBytes, sourceBytes }: Library,
  derive: string,
  { object, version, slot }: Pick<Call, 'object' | 'version' | 'slot'>,
  at: number,
  isFree: boolean,
): Request {
  const copyOf = (from: number): Copy => ({
    object: object - version + from,
    sizeBytes: segmentBytes[from]?.[slot] ?? 0,
    cpuSeconds: cpuToMake(ladder, from, version),
  });
  const copies: [Copy, ...Copy[]] = [copyOf(version)];
  for (let from = 0; from < version && (from === 0 || derive !== 'none'); from++) {
    copies.push(copyOf(from));
  }
  const cost = { cpuSeconds: cpuToMake(ladder, SOURCE, version), originBytes: sourceBytes[slot] ?? 0 };
  return { at, copies, original: copies[1], sentBytes: copies[0].sizeBytes, cost, isFree };
}
