import fc from 'fast-check';
import { expect, test } from 'vitest';
import { routesFrom, transferSeconds } from './routes.js';

const NAMES = [...'abcdef'];
const link = fc.record({
  from: fc.constantFrom(...NAMES),
  to: fc.constantFrom(...NAMES),
  delaySeconds: fc.nat(50),
  secondsPerByte: fc.nat(20).map((seconds) => seconds / 1e6),
});

test('each route is as cheap as relaxing every link finds, and goes over links that exist', () => {
  fc.assert(
    fc.property(fc.array(link, { maxLength: 12 }), (links) => {
      const both = links.flatMap((each) => [each, { ...each, from: each.to, to: each.from }]);
      const costs = new Map([['a', 0]]);
      for (const each of NAMES.flatMap(() => both)) {
        if (costs.has(each.from)) {
          costs.set(
            each.to,
            Math.min(costs.get(each.to) ?? Infinity, costs.get(each.from) + transferSeconds(each)),
          );
        }
      }
      const routes = routesFrom('a', links);
      expect([...routes.keys()].sort()).toEqual([...costs.keys()].sort());
      for (const [name, route] of routes) {
        const nodes = ['a', ...route.hops];
        expect(transferSeconds(route)).toBeCloseTo(costs.get(name));
        expect(nodes.at(-1)).toBe(name);
        expect(
          route.hops.every((hop, index) => both.some(({ from, to }) => from === nodes[index] && to === hop)),
        ).toBe(true);
      }
    }),
  );
});
