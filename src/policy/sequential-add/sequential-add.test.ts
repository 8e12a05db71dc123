import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addCopy, benefitOf, takeTurn } from './sequential-add.js';

const LINE = [0, 1, 2, 3].map((from) => [0, 1, 2, 3].map((to) => Math.abs(from - to)));
/** Node 1 is linked to each of the others. */
const STAR = [0, 1, 2, 3].map((from) =>
  [0, 1, 2, 3].map((to) => (from === to ? 0 : from === 1 || to === 1 ? 1 : 2)),
);

test.each([
  { distances: LINE, copy: 3, rates: [5, 1, 1, 0], losses: [4, 4, 4], benefits: [16, 1, 1], keepers: [0] },
  { distances: LINE, copy: 3, rates: [1, 5, 0, 0], losses: [7, 6, 9], benefits: [8, 5, 0], keepers: [0] },
  { distances: STAR, copy: 2, rates: [1, 0, 0, 10], losses: [3, 4], benefits: [2, 11], keepers: [1] },
])(
  'rates $rates and losses $losses place $keepers',
  ({ distances, copy, rates, losses, benefits, keepers }) => {
    const nearest = Float64Array.from(distances[copy]);
    const turns = losses.map((loss, node) => ({
      benefit: benefitOf(rates, nearest, distances[node]),
      keeps: takeTurn(rates, nearest, distances[node], loss),
    }));
    expect(turns.map(({ benefit }) => benefit)).toEqual(benefits);
    expect(turns.flatMap(({ keeps }, node) => (keeps ? [node] : []))).toEqual(keepers);
  },
);

test('a benefit that only equals the loss replaces nothing', () => {
  const nearest = Float64Array.from(LINE[3]);
  expect([takeTurn([5, 1, 1, 0], nearest, LINE[0], 16), [...nearest]]).toEqual([false, LINE[3]]);
});

test('the benefit is the fall in what all the nodes pay', () => {
  const node = fc.record({ x: fc.nat(20), y: fc.nat(20), rate: fc.nat(9), holds: fc.boolean() });
  fc.assert(
    fc.property(fc.array(node, { minLength: 2, maxLength: 10 }), ([origin, candidate, ...others]) => {
      const nodes = [origin, candidate, ...others];
      const holders = [origin, ...others.filter(({ holds }) => holds)];
      const between = (a, b) => Math.abs(a.x - b.x) + Math.abs(a.y - b.y);
      const totalCost = (copies) =>
        nodes.reduce(
          (sum, each) => sum + each.rate * Math.min(...copies.map((copy) => between(each, copy))),
          0,
        );
      const distancesTo = (end) => nodes.map((each) => between(each, end));
      const nearest = new Float64Array(nodes.length).fill(Infinity);
      for (const holder of holders) {
        addCopy(nearest, distancesTo(holder));
      }
      const rates = nodes.map(({ rate }) => rate);
      expect(benefitOf(rates, nearest, distancesTo(candidate))).toBe(
        totalCost(holders) - totalCost([...holders, candidate]),
      );
    }),
  );
});
