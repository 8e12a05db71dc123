import { deserialize, serialize } from 'node:v8';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Random, zipfWeights } from '../../sim/random.js';
import { hashPair, hashText } from '../collections/hash.js';
import { SlotTable } from '../rac/slot-table.js';
import { Counters } from './counters.js';
import { Demand } from './demand.js';
import { HalfLife } from './half-life.js';
import { Popularity } from './popularity.js';

test('the hashes that saved demand is filed under do not change', () => {
  expect([hashText(''), hashText('a title/720p/12'), hashPair(7, 9)]).toMatchInlineSnapshot(`
    [
      -1421968373,
      -1503369939,
      577949270,
    ]
  `);
});

test('counts are exact while there is room, and stay within their bound when there is none', () => {
  const counters = new Counters();
  const hashes = Array.from({ length: 300 }, (_, index) => hashPair(1, index));
  for (const [index, hash] of hashes.entries()) {
    counters.add(hash, index + 2, 0);
  }
  expect(hashes.map((hash) => counters.get(hash))).toEqual(hashes.map((_, index) => index + 2));
  for (let index = 0; index < 1_000_000; index++) {
    counters.add(hashPair(2, index), 1, 0);
  }
  expect(counters.buffer.byteLength).toBe(2 * 2 ** 20);
  expect(hashes.filter((hash, index) => counters.get(hash) < index + 2)).toEqual([]);
});

test('a count halves with each half-life, however many pass', () => {
  const popularity = new Popularity({ changePoints: 2, extents: [0.5], subjects: 10 });
  const { turnovers } = popularity.halfLife;
  for (let round = 0; round < 200; round++) {
    popularity.add(5, 0);
    popularity.advance(turnovers);
  }
  expect(popularity.count(5)).toBeCloseTo(1, 5);
  popularity.advance(2 * turnovers);
  expect(popularity.count(5)).toBeCloseTo(0.25, 5);
});

test('the half-life grows while popularity holds, and shrinks once it shifts', () => {
  const halfLife = new HalfLife();
  const chooseRank = new Random(1, 'ranks').chooser(zipfWeights(20_000, 0.9));
  const run = (shiftsEvery) => {
    for (let turnover = 0; turnover < 100; turnover++) {
      for (let request = 0; request < 2000; request++) {
        halfLife.observe(hashPair(Math.floor(turnover / shiftsEvery), chooseRank()));
      }
      halfLife.advance(1);
    }
    return halfLife.turnovers;
  };
  expect(run(Infinity)).toBeGreaterThanOrEqual(64);
  expect(run(5)).toBeLessThanOrEqual(4);
  expect(halfLife.saved.counts.size).toBeLessThanOrEqual(4096);
});

function watched() {
  const demand = new Demand();
  demand.ladders.describe('l', [{ track: 0 }, { track: 0 }, { track: 1 }]);
  const record = demand.ladders.named('l');
  const watch = (title, version, from, to) => {
    for (let slot = from; slot < to; slot++) {
      demand.recordSegment({ title, version, slot, span: 1, slots: 100 }, record, slot === from);
    }
  };
  demand.passTime(0);
  watch('new', 1, 0, 1);
  // Of a thousand viewers, a quarter take the top rung and half leave after ten slots.
  for (let viewer = 0; viewer < 1000; viewer++) {
    watch(`title ${viewer % 10}`, viewer % 4 === 0 ? 0 : 1, 0, viewer % 20 < 10 ? 10 : 100);
  }
  demand.passTime(999);
  return { demand, record, watch, count: (title, slot) => 1000 * demand.slotRate(hashText(title), 0, slot) };
}

test("a slot's rate is p (c + 5) / (p + 5), where p is its title's starts times the retention of all titles", () => {
  const { record, watch, count } = watched();
  expect(count('title 3', 5)).toBeCloseTo(100, 0);
  expect(count('title 3', 50)).toBeCloseTo(50, 0);
  expect(count('new', 50)).toBeCloseTo((0.525 * 5) / 5.525, 2);
  expect(record.shares.map((share) => share.toFixed(1))).toEqual(['0.2', '0.8', '1.0']);
  for (let viewer = 0; viewer < 20; viewer++) {
    watch('new', 1, 70, 71);
  }
  expect(count('new', 70) / count('new', 71)).toBeCloseTo(25 / 5, 1);
});

test('demand comes back from its saved form whole, and time while it was stored does not count', () => {
  const { demand } = watched();
  const again = new Demand(deserialize(serialize(demand.saved)));
  again.passTime(1e9);
  expect(again.slotRate(hashText('title 3'), 0, 50)).toBe(demand.slotRate(hashText('title 3'), 0, 50));
  expect(again.ladders.named('l')).toEqual(demand.ladders.named('l'));
});

test('the slot table agrees with a map through growth and removals', () => {
  fc.assert(
    fc.property(fc.nat(), (seed) => {
      const random = new Random(seed, 'slots');
      const table = new SlotTable();
      const map = new Map();
      for (let step = 0; step < 8000; step++) {
        const [title, slot, held] = [random.below(40) - 20, random.below(60), random.below(3)];
        table.set(title, slot, { held, parents: held & 1, sourceBytes: 0 });
        map.set(`${title} ${slot}`, held);
      }
      const wrong = [...map].filter(([key, held]) => table.get(...key.split(' ').map(Number)).held !== held);
      expect(wrong).toEqual([]);
    }),
    { numRuns: 20 },
  );
});
