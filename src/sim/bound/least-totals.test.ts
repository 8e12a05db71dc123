import { expect, test } from 'vitest';
import { Random } from '../random.js';
import { fewestMisses } from './belady.js';
import { leastTotals } from './least-totals.js';
import { CPU_SECONDS, type Metric, MISSES, ORIGIN_BYTES, type Request } from './trace.js';

const BOTH: Metric = (request, from) => CPU_SECONDS(request, from) + ORIGIN_BYTES(request, from);
const METRICS = [CPU_SECONDS, ORIGIN_BYTES, MISSES, BOTH];
const OBJECTS = 6;

/** Two slots of three versions, or six objects by themselves. */
function randomCase(seed: number) {
  const random = new Random(seed, 'bound');
  const versions = seed % 4 === 0 ? 1 : 3;
  const sizes = Array.from({ length: OBJECTS }, () => random.below(6));
  const keepsOriginals = random.below(2) === 0;
  const requests = Array.from({ length: 30 }, (_, nth): Request => {
    const object = random.below(OBJECTS);
    const version = object % versions;
    const copyOf = (other: number) => ({
      object: other,
      sizeBytes: sizes[other],
      cpuSeconds: other === object ? 0 : 4 - (other % versions),
    });
    const above = Array.from({ length: version }, (_, from) => copyOf(object - version + from));
    return {
      at: Math.max(0, nth - 5),
      copies: [copyOf(object), ...above],
      original: keepsOriginals ? above[0] : undefined,
      sentBytes: sizes[object],
      cost: { cpuSeconds: 5 - version, originBytes: 1 + sizes[object - version] },
      isFree: nth < 5 || random.below(10) === 0,
    };
  });
  return { sizes, requests, capacity: random.below(16) };
}

/** Tries every source for each request, and every set that could be held after it. */
function optimum(requests: Request[], sizes: number[], capacity: number, metric: Metric): number {
  const fits = Array.from(
    { length: 2 ** OBJECTS },
    (_, set) => sizes.reduce((sum, size, object) => sum + ((set >> object) & 1) * size, 0) <= capacity,
  );
  let totals = fits.map((_, set) => (set === 0 ? 0 : Infinity));
  for (const request of requests) {
    const next = fits.map(() => Infinity);
    for (const [held, total] of totals.entries()) {
      const usable = request.copies.filter(({ object }) => (held >> object) & 1);
      for (const from of total < Infinity ? [undefined, ...usable] : []) {
        const fetched = !from && request.original ? 1 << request.original.object : 0;
        const atHand = held | fetched | (1 << request.copies[0].object);
        const spent = total + (request.isFree ? 0 : metric(request, from));
        for (let kept = atHand; kept >= 0; kept = kept === 0 ? -1 : (kept - 1) & atHand) {
          next[kept] = fits[kept] ? Math.min(next[kept], spent) : Infinity;
        }
      }
    }
    totals = next;
  }
  return Math.min(...totals);
}

const traceOf = (requests: Request[]) => ({ objects: OBJECTS, replay: (visit) => requests.forEach(visit) });

test('no schedule beats the bound, and it is over three fifths of the best', () => {
  const sums = METRICS.map(() => ({ bound: 0, best: 0 }));
  for (let seed = 0; seed < 200; seed++) {
    const { sizes, requests, capacity } = randomCase(seed);
    const [bounds] = leastTotals(traceOf(requests), METRICS, [capacity]);
    for (const [nth, metric] of METRICS.entries()) {
      const best = optimum(requests, sizes, capacity, metric);
      expect(bounds[nth], `seed ${seed}, metric ${nth}`).toBeLessThanOrEqual(best + 1e-9);
      sums[nth].bound += bounds[nth];
      sums[nth].best += best;
    }
  }
  for (const { bound, best } of sums) {
    expect(bound / best).toBeGreaterThan(0.6);
  }
});

test('with ample room the bound is the cost of what has to be made once', () => {
  for (let seed = 0; seed < 20; seed++) {
    const { sizes, requests } = randomCase(seed);
    const [[bound]] = leastTotals(traceOf(requests), [CPU_SECONDS], [1000]);
    expect(bound).toBeCloseTo(optimum(requests, sizes, 1000, CPU_SECONDS), 9);
  }
});

test("Belady's MIN equals the best schedule", () => {
  const sizes = new Array(OBJECTS).fill(1);
  for (let seed = 0; seed < 50; seed++) {
    const { requests } = randomCase(4 * seed);
    const charged = requests.map((request) => ({ ...request, isFree: false }));
    const objects = Int32Array.from(requests, ({ copies }) => copies[0].object);
    expect(fewestMisses(objects, seed % 6)).toBe(optimum(charged, sizes, seed % 6, MISSES));
  }
});
