import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_VERSIONS, SOURCE } from '../model/graph.js';
import { cheapestSource, chooseSource, isFirstGeneration } from './source-choice.js';

/** Few values, so that ties are common. */
const seconds = fc.constantFrom(1, 2, 3, 4, Infinity);
const rendition = fc.record({
  track: fc.constant(0),
  fromSourceSeconds: fc.constant(10),
  decodeSeconds: seconds,
  encodeSeconds: seconds,
  isUsable: fc.boolean(),
});
const ladders = (maxLength) => fc.array(rendition, { minLength: 1, maxLength, size: 'max' });

function edgesTo(ladder, wanted) {
  return ladder
    .slice(0, wanted)
    .map(({ decodeSeconds }, version) => ({ version, cost: decodeSeconds + ladder[wanted].encodeSeconds }))
    .filter(({ cost }) => cost < Infinity);
}

function chooseBySorting(ladder, wanted) {
  const usable = edgesTo(ladder, wanted).filter(({ version }) => ladder[version].isUsable);
  usable.sort((one, other) => one.cost - other.cost || other.version - one.version);
  return usable[0]?.version ?? SOURCE;
}

test('the source is the cheapest usable higher rendition, the smallest on a tie, in a ladder of any length', () => {
  fc.assert(
    fc.property(ladders(70), (ladder) => {
      const chosen = ladder.map((_, wanted) =>
        chooseSource(ladder, wanted, (version) => ladder[version].isUsable),
      );
      expect(chosen).toEqual(ladder.map((_, wanted) => chooseBySorting(ladder, wanted)));
    }),
    { seed: 1 },
  );
});

test('only renditions with an edge to the wanted one are asked about, each at most once', () => {
  fc.assert(
    fc.property(ladders(70), fc.nat(), (ladder, pick) => {
      const wanted = pick % ladder.length;
      const unasked = new Set(edgesTo(ladder, wanted).map(({ version }) => version));
      chooseSource(ladder, wanted, (version) => {
        expect(unasked.delete(version)).toBe(true);
        return ladder[version].isUsable;
      });
    }),
    { seed: 2 },
  );
});

test('a mask gives the same choice, and names no rendition past the 31st', () => {
  fc.assert(
    fc.property(ladders(70), (given) => {
      const ladder = given.map((each, version) => ({
        ...each,
        isUsable: each.isUsable && version < MAX_VERSIONS,
      }));
      const mask = ladder.reduce((sum, { isUsable }, version) => sum + (isUsable ? 2 ** version : 0), 0);
      const chosen = ladder.map((_, wanted) => cheapestSource(ladder, mask, wanted));
      expect(chosen).toEqual(ladder.map((_, wanted) => chooseBySorting(ladder, wanted)));
    }),
    { seed: 3 },
  );
});

test('a segment is of the first generation only if it was made from the original', () => {
  expect([SOURCE, 0, 1].map((madeFrom) => isFirstGeneration(madeFrom))).toEqual([true, false, false]);
  expect([SOURCE, 0, 1].map((madeFrom) => isFirstGeneration(madeFrom, 0))).toEqual([true, true, false]);
});
