import fc from 'fast-check';
import { expect, test } from 'vitest';
import { beginSearch, climb, offerCopy } from './ccra.js';

/** @param path For each node, the cost of the link that leads up to it and of making the version there. */
function search(alpha: number, path: [link: number, cpu: number][]) {
  let state = beginSearch(alpha);
  for (const [node, [link, cpu]] of path.entries()) {
    const arrived = node === 0 ? state : climb(state, link);
    if (!arrived) {
      break;
    }
    state = offerCopy(arrived, cpu);
  }
  return { best: state.best, reached: state.node };
}

test('an exact copy nearby beats transcoding on the spot, and the search ends there', () => {
  expect(
    search(0.5, [
      [0, 10],
      [4, 0],
      [16, 10],
    ]),
  ).toEqual({ best: { node: 1, cost: 2 }, reached: 1 });
});

test('a node that is further than transcoding costs is not even asked', () => {
  expect(
    search(0.5, [
      [0, 10],
      [12, 0],
      [8, 10],
    ]),
  ).toEqual({ best: { node: 0, cost: 5 }, reached: 0 });
});

test('fetching the source is weighed as network', () => {
  expect(offerCopy(beginSearch(0.25), 4, 8).best).toEqual({ node: 0, cost: 5 });
});

test('it finds the nearest of the cheapest copies on the whole path, whatever α', () => {
  const cpu = fc.oneof(fc.nat(40), fc.constant(Infinity));
  const alphas = fc.nat(8).map((eighths) => eighths / 8);
  fc.assert(
    fc.property(
      alphas,
      fc.array(fc.tuple(fc.nat(12), cpu), { minLength: 1, maxLength: 8 }),
      (alpha, path) => {
        const costs = path.map(([, cpuCost], node) => {
          const distance = path.slice(1, node + 1).reduce((sum, [link]) => sum + link, 0);
          return cpuCost === Infinity ? Infinity : alpha * distance + (1 - alpha) * cpuCost;
        });
        const cost = Math.min(...costs);
        expect(search(alpha, path).best).toEqual(
          cost < Infinity ? { node: costs.indexOf(cost), cost } : undefined,
        );
      },
    ),
  );
});
