import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { POLICY_NAMES } from '../policy/policies.js';
import { Random, zipfWeights } from '../sim/random.js';
import { makePlan } from './plan.js';

const RENDITIONS = { source: 9000, '720p': 5000, '480p': 2500, '360p': 1500, '360p-av1': 900, a0: 300 };

function plan(lines: string[], question = {}) {
  const chunks = Readable.from([Buffer.from(lines.join('\n'))]);
  return makePlan([{ name: 'log', chunks, columns: {} }], { policies: POLICY_NAMES, ...question });
}

/** Segments and other objects. Some responses are cut short, or, where there are no statuses, objects shrink. */
function randomLog(seed: number, requests: number, hasStatuses: boolean): string[] {
  const random = new Random(seed, 'log');
  const chooseTitle = random.chooser(zipfWeights(6, 1));
  const renditions = Object.entries(RENDITIONS);
  const lines = Array.from({ length: requests }, () => {
    const [name, bytes] = renditions[random.below(renditions.length)];
    const url = random.below(8)
      ? `/v/${chooseTitle()}.mp4/e1/${name}/${random.below(3)}.m4s`
      : `/poster${random.below(9)}.jpg`;
    return `${url},${random.below(10) ? bytes : random.below(bytes)}${hasStatuses ? ',200' : ''}`;
  });
  return [`url,size${hasStatuses ? ',status' : ''}`, ...lines];
}

test.each([1, 2, 3, 4, 5, 6])('no policy beats the bound on any metric, with seed %d', async (seed) => {
  const question = { cacheSizes: [4000, 40_000, 1e6], alpha: [0, 0.5, 0.9][seed % 3] };
  const { results, bounds } = await plan(randomLog(seed, 400, seed % 2 === 0), question);
  for (const { policy, cacheSize, metrics } of results) {
    const bound = bounds.find((each) => each.cacheSize === cacheSize).metrics;
    for (const name of ['hitRatio', 'byteHitRatio', 'saving']) {
      expect(metrics[name], `${policy}'s ${name} at ${cacheSize}`).toBeLessThan(bound[name] + 1e-9);
    }
    for (const name of ['cpuSeconds', 'originBytes']) {
      expect(metrics[name], `${policy}'s ${name} at ${cacheSize}`).toBeGreaterThan(bound[name] - 1e-6);
    }
  }
});

test('the bound is near what a policy reaches, and is never recommended', async () => {
  const { bounds, recommendation } = await plan(randomLog(1, 3000, true), { cacheSizes: [40_000] });
  expect(POLICY_NAMES).toContain(recommendation.policy);
  expect((1 - bounds[0].metrics.saving) / (1 - recommendation.metrics.saving)).toBeGreaterThan(0.55);
});

test('in a loop that is too long for LRU, the bound holds a part', async () => {
  const loop = Array.from({ length: 1000 }, (_, nth) => `object${nth % 10}`);
  const { results, bounds } = await plan(loop, { policies: ['lru'], cacheSizes: [5, 10] });
  expect(results.map(({ metrics }) => metrics.hitRatio)).toEqual([0, 0.99]);
  expect(bounds.map(({ metrics }) => metrics.hitRatio)).toEqual([expect.closeTo(0.5, 1), 0.99]);
});

test('α trades CPU for origin bytes, and weighs the saving', async () => {
  const at = (alpha: number) =>
    plan(randomLog(1, 3000, true), { policies: ['rac'], cacheSizes: [40_000], alpha });
  const [forCpu, forBytes] = [await at(0), await at(1)];
  const [low, high] = [forCpu.recommendation.metrics, forBytes.recommendation.metrics];
  expect(low.cpuSeconds).toBeLessThan(0.9 * high.cpuSeconds);
  expect(high.originBytes).toBeLessThan(0.9 * low.originBytes);
  expect(low.saving).toBeCloseTo(1 - low.cpuSeconds / forCpu.log.uncached.cpuSeconds, 9);
  expect(high.saving).toBeCloseTo(1 - high.originBytes / forBytes.log.uncached.originBytes, 9);
});
