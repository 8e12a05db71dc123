import { expect, test } from 'vitest';
import { libraryOf } from '../en-route/library.js';
import { findCopy } from '../en-route/routes.js';
import { Random } from '../random.js';
import { allPolicies, type Scenario } from '../scenario.js';
import { parseTopology } from '../topology/parse.js';
import { enRoute } from './en-route.js';
import { mesh } from './mesh.js';

function run(scenario: Scenario, policies: readonly string[], changes) {
  const defaults = Object.entries(scenario.parameters).map(([name, { fallback }]) => [name, fallback]);
  const values = { ...Object.fromEntries(defaults), ...changes };
  return Object.fromEntries(
    policies.map((policy) => [policy, scenario.run(values, policy, 1, () => {}).metrics]),
  );
}

test('en-route: placing by cost saves more than any baseline, with either cache', () => {
  const small = { routers: 100, caches: 20, objects: 100, requests: 20_000 };
  const { opt, 'opt-rac': rac, ...baselines } = run(enRoute, [...enRoute.policies, 'opt-rac'], small);
  expect(Math.min(opt.csr, rac.csr)).toBeGreaterThan(
    Math.max(...Object.values(baselines).map(({ csr }) => csr)),
  );
  expect(opt.csr).toBeGreaterThan(1.5 * baselines['lce-lru'].csr);
});

test('en-route: CCRA passes a full version for an exact one nearby, where lazy routing stops', () => {
  const [[full]] = libraryOf(1, new Random(1, 'test'));
  const route = [0, 1].map((cache) => ({ cache, delay: 0.1, delayToOrigin: 0.2 - 0.1 * cache }));
  const masks = [Uint8Array.of(0b001), Uint8Array.of(0b100)];
  const serverOf = (isLazy) => findCopy(route, masks, { full, version: 2 }, { alpha: 0.5, isLazy }).node;
  expect([serverOf(false), serverOf(true)]).toEqual([1, 0]);
});

test('en-route: with no cache nothing is saved, and with room for all everything is', () => {
  const tiny = { routers: 10, caches: 4, origins: 1, objects: 2, requests: 3000 };
  const policies = allPolicies(enRoute);
  const [none, all] = [0, 4].map((cache) => run(enRoute, policies, { ...tiny, cache }));
  expect(policies.map((policy) => [policy, none[policy].csr, all[policy].csr])).toEqual(
    policies.map((policy) => [policy, 0, expect.closeTo(1, 2)]),
  );
});

test('mesh: Sequential Add takes 15% fewer hops than LRU and 5% fewer than the path alone, stale or not', () => {
  const small = { nodes: 60, objects: 40, requests: 1500 };
  const { sa, lru, graph, 'sa-paper': paper } = run(mesh, mesh.policies, small);
  const { sa: stale } = run(mesh, ['sa'], { ...small, stale: 1 });
  expect(Math.max(sa.hops, stale.hops)).toBeLessThan(Math.min(0.85 * lru.hops, 0.95 * graph.hops));
  expect(paper.writes).toBeGreaterThan(10 * sa.writes);
  expect([sa.wastedTrips, stale.wastedTrips > 0]).toEqual([0, true]);
});

test('mesh: under a very stale directory, nodes that take turns by chance write far less', () => {
  const results = run(mesh, ['sa', 'sa-damped'], { nodes: 60, objects: 40, requests: 1000, stale: 10 });
  expect(results['sa-damped'].writes).toBeLessThan(0.25 * results.sa.writes);
  expect(results['sa-damped'].hops).toBeLessThan(results.sa.hops);
});

test("mesh: with no cache every request goes to the origin, over the file's delays", () => {
  const results = run(mesh, mesh.policies, {
    topology: parseTopology('pair', 'a b 7'),
    cache: 0,
    requests: 10,
  });
  for (const metrics of Object.values(results)) {
    expect(metrics).toEqual({ hops: 1, delayMs: 7, localHits: 0, hits: 0, writes: 0, wastedTrips: 0 });
  }
});
