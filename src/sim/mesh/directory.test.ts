import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Bulletin, Listing } from './directory.js';

const NODES = [0, 1, 2, 3, 4, 5];
const LINE = NODES.map((from) => Float64Array.from(NODES, (to) => Math.abs(from - to)));

test("after any news, a copy's loss is the rise in what all the nodes would pay", () => {
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.boolean(), fc.integer({ min: 1, max: 5 })), { size: 'medium', maxLength: 25 }),
      (steps) => {
        const listing = new Listing(LINE, 0);
        const holders = new Set<number>();
        const totalCost = (copies: number[]) =>
          NODES.reduce(
            (sum, node) =>
              sum + listing.rates[node] * Math.min(node, ...copies.map((copy) => LINE[copy][node])),
            0,
          );
        for (const [isRequest, node] of steps) {
          if (isRequest) {
            listing.count(node);
          } else if (holders.delete(node)) {
            listing.remove(node);
          } else {
            holders.add(node);
            listing.add(node);
          }
          const all = [...holders];
          expect(all.map((holder) => listing.lossWithout(holder, new Float64Array(NODES.length)))).toEqual(
            all.map((holder) => totalCost(all.filter((each) => each !== holder)) - totalCost(all)),
          );
        }
      },
    ),
    { numRuns: 100 },
  );
});

test('news waits for the end of its period', () => {
  const [listing, bulletin] = [new Listing(LINE, 0), new Bulletin(1)];
  bulletin.passTime(0);
  bulletin.tell(listing, 'add', 4);
  const known = [0.9, 1].map((seconds) => {
    bulletin.passTime(seconds);
    return listing.holderFor(5);
  });
  expect(known).toEqual([0, 4]);
});
