import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hashText } from '../collections/hash.js';
import { DemandBatch } from '../demand/demand-batch.js';
import { CacheDigest } from './cache-digest.js';

const SLOTS = 24;
const change = fc.record({
  title: fc.constantFrom('one', 'two'),
  version: fc.nat(2),
  slot: fc.nat(SLOTS - 4),
  span: fc.integer({ min: 1, max: 4 }),
  canBeSource: fc.boolean(),
  isHeld: fc.boolean(),
  isReported: fc.boolean(),
});

test('ranges say what a set of slots would, here and at a node that hears only the changes', () => {
  fc.assert(
    fc.property(fc.array(change, { maxLength: 60, size: 'max' }), (changes) => {
      const [own, heard, inventoried, naive] = [
        new CacheDigest(),
        new CacheDigest(),
        new CacheDigest(),
        new Set(),
      ];
      for (const { canBeSource, isHeld, isReported, ...place } of changes) {
        own.mark('path', place, canBeSource, isHeld);
        for (let slot = place.slot; slot < place.slot + place.span; slot++) {
          naive[isHeld ? 'add' : 'delete']([place.title, place.version, slot, canBeSource].join());
        }
        heard.apply(isReported ? own.takeChanges(1) : []);
      }
      heard.apply(own.takeChanges(Infinity));
      inventoried.apply([...own.rows()]);
      for (const title of ['one', 'two']) {
        for (let slot = 0; slot < SLOTS; slot++) {
          const mask = (canBeSource) =>
            [0, 1, 2].reduce(
              (sum, version) =>
                sum + (naive.has([title, version, slot, canBeSource].join()) ? 1 << version : 0),
              0,
            );
          const expected = { held: mask(true) | mask(false), parents: mask(true) };
          expect([own, heard, inventoried].map((each) => each.at(hashText(title), slot))).toEqual([
            expected,
            expected,
            expected,
          ]);
        }
      }
      for (const [, , , ...edges] of own.rows()) {
        expect(edges).toEqual([...new Set(edges)].sort((a, b) => a - b));
      }
    }),
    { numRuns: 60 },
  );
});

test('a title watched through is one range', () => {
  const digest = new CacheDigest();
  for (let slot = 0; slot < 3600; slot++) {
    digest.mark('path', { title: 'film', version: 1, slot, span: 1 }, true, true);
  }
  expect(digest.takeChanges(Infinity)).toEqual([[hashText('film'), hashText('path'), 3, 0, 3600]]);
  expect(digest.takeChanges(Infinity)).toEqual([]);
});

test('a version past the masks is neither held nor reported as demand', () => {
  const [digest, batch] = [new CacheDigest(), new DemandBatch()];
  const place = (version) => ({ title: 'film', version, slot: 0, span: 1, slots: 1 });
  for (const version of [0, 33]) {
    digest.mark('film.mkv', place(version), false, true);
    batch.add(place(version), { name: 'ladder', ladder: [] }, false);
  }
  expect([0, 1, 32, 33].filter((version) => digest.has(hashText('film'), version, 0))).toEqual([0]);
  expect(batch.take().map(({ version }) => version)).toEqual([0]);
});
