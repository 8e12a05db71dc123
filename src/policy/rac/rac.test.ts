import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PAPER_LADDER } from '../../sim/scenarios/transcoding-proxy.js';
import { Demand } from '../demand/demand.js';
import { cpuToMake, marginalSaving, SOURCE, sourceNeed } from '../model/graph.js';
import { ResourceWeights } from '../model/resource-weights.js';
import { Rac } from './rac.js';

const SIZES = [100, 80, 60, 40, 25];
const RATES = [3, 4, 6, 4, 3];
const free = { cpuSeconds: 0, originBytes: 0 };

/** G(H) as it is defined: every request's saving, against serving it from the origin. */
function gainOf(ladder, rates, { held, parents }) {
  const gain = { cpuSeconds: 0, sourceReads: 0 };
  for (const [wanted, rate] of rates.entries()) {
    const usable = (from) => (from === wanted ? held : parents) & (1 << from);
    const least = Math.min(
      ...ladder.map((_, from) => (usable(from) ? cpuToMake(ladder, from, wanted) : Infinity)),
    );
    if (least < Infinity) {
      gain.cpuSeconds += rate * (cpuToMake(ladder, SOURCE, wanted) - least);
      gain.sourceReads += rate;
    }
  }
  return gain;
}

const holding = (...versions) => {
  const mask = versions.reduce((sum, version) => sum | (1 << (version - 1)), 0);
  return { held: mask, parents: mask };
};

test.each([
  [[1], 0.2, 0],
  [[3], 0.13, 0.088],
  [[1, 3], 0.2, 0.088],
])(
  "the paper's matrix gives versions %j a network gain of %d and a CPU gain of %d",
  (versions, network, cpu) => {
    const savings = versions.map((version, nth) =>
      marginalSaving(PAPER_LADDER, RATES, holding(...versions.slice(0, nth + 1)), version - 1),
    );
    expect(savings.reduce((sum, { sourceReads }) => sum + sourceReads / 100, 0)).toBeCloseTo(network, 12);
    expect(savings.reduce((sum, { cpuSeconds }) => sum + cpuSeconds, 0)).toBeCloseTo(cpu, 12);
  },
);

function paperCache(capacity, alpha) {
  const demand = new Demand();
  demand.ladders.describe('paper', PAPER_LADDER);
  const weights = Object.assign(new ResourceWeights({ cpu: 1, network: 100 }), { alpha });
  const rac = new Rac(capacity, demand, weights, 'alpha');
  const version = (number) => ({
    key: String(number),
    sizeBytes: SIZES[number - 1],
    cost: free,
    canBeSource: true,
    place: {
      title: 't',
      ladder: 'paper',
      version: number - 1,
      slot: 0,
      span: 1,
      slots: 1,
      sourceBytes: 1,
      effort: 1,
    },
  });
  for (let second = 0; second < 1000; second++) {
    for (const [index, rate] of RATES.entries()) {
      for (let request = 0; request < rate; request++) {
        rac.recordUse(version(index + 1), 'start', second);
      }
    }
  }
  return { rac, version };
}

test.each([
  [0.5, '1'],
  [1, '3'],
])('with versions 1 and 3 and room for 100, α = %d evicts version %s', (alpha, victim) => {
  for (const order of [
    [1, 3],
    [3, 1],
  ]) {
    const { rac, version } = paperCache(100, alpha);
    expect(order.flatMap((number) => rac.admit(version(number)))).toEqual([victim]);
  }
});

test('of versions 2, 3 and 5, version 5 goes and then version 2', () => {
  const { rac, version } = paperCache(165, 0.5);
  expect([2, 3, 5].flatMap((number) => rac.admit(version(number)))).toEqual([]);
  expect(rac.explain('3').rate).toBeCloseTo(6, 1);
  expect(rac.explain('5').remake).toEqual({ cpuSeconds: 0.006, originBytes: 0 });
  rac.recordUse({ key: 'expensive' }, 'demand', 1000);
  expect(rac.admit({ key: 'expensive', sizeBytes: 100, cost: { cpuSeconds: 1e6, originBytes: 0 } })).toEqual([
    '5',
    '2',
  ]);
});

const seconds = fc.integer({ min: 1, max: 9 });
const orNever = fc.oneof({ arbitrary: seconds, weight: 3 }, fc.constant(Infinity));
const slots = fc.array(
  fc.record({
    fromSourceSeconds: seconds,
    decodeSeconds: orNever,
    encodeSeconds: orNever,
    rate: fc.nat(9),
    state: fc.constantFrom('absent', 'derived', 'parent'),
  }),
  { minLength: 1, maxLength: 8 },
);
const maskOf = (versions, ...states) =>
  versions.reduce((mask, { state }, index) => mask | (states.includes(state) << index), 0);

test("a version's saving is the gain with it less the gain without it, on any graph", () => {
  fc.assert(
    fc.property(slots, (versions) => {
      const ladder = versions.map((version) => ({ ...version, track: 0 }));
      const rates = versions.map(({ rate }) => rate);
      const all = { held: maskOf(versions, 'derived', 'parent'), parents: maskOf(versions, 'parent') };
      const whole = gainOf(ladder, rates, all);
      expect(sourceNeed(ladder, rates, all)).toBe(
        rates.reduce((sum, rate) => sum + rate) - whole.sourceReads,
      );
      for (const version of versions.keys()) {
        const without = gainOf(ladder, rates, {
          held: all.held & ~(1 << version),
          parents: all.parents & ~(1 << version),
        });
        if (all.held & (1 << version)) {
          expect(marginalSaving(ladder, rates, all, version)).toEqual({
            cpuSeconds: whole.cpuSeconds - without.cpuSeconds,
            sourceReads: whole.sourceReads - without.sourceReads,
          });
        }
      }
    }),
    { numRuns: 500 },
  );
});

const LADDER = [
  { track: 0, fromSourceSeconds: 8, decodeSeconds: 2, encodeSeconds: 5 },
  { track: 0, fromSourceSeconds: 5, decodeSeconds: 1, encodeSeconds: 2 },
  { track: 1, fromSourceSeconds: 1, decodeSeconds: Infinity, encodeSeconds: Infinity },
];

function cache(capacity) {
  const demand = new Demand();
  demand.ladders.describe('l', LADDER);
  return new Rac(capacity, demand, new ResourceWeights({ cpu: 1, network: 10 }), 'alpha');
}

function object(title, version, slot = 0, sizeBytes = 10) {
  const place = { title, ladder: 'l', version, slot, span: 1, slots: 4, sourceBytes: 50, effort: 1 };
  return {
    key: `${title}/${version}/${slot}`,
    sizeBytes,
    cost: free,
    place,
    canBeSource: version !== SOURCE,
  };
}

test('each victim is the least valuable of what is left, with its siblings valued afresh', () => {
  const objects = fc.uniqueArray(
    fc.record({
      title: fc.constantFrom('a', 'b', 'c'),
      version: fc.integer({ min: SOURCE, max: 2 }),
      slot: fc.nat(1),
      size: fc.integer({ min: 1, max: 30 }),
      starts: fc.nat(5),
    }),
    {
      minLength: 2,
      size: 'max',
      maxLength: 20,
      selector: ({ title, version, slot }) => `${title}${version}${slot}`,
    },
  );
  fc.assert(
    fc.property(objects, (all) => {
      const candidates = all.map(({ title, version, slot, size }) => ({
        ...object(title, version, slot, size),
        history: 'reloaded',
      }));
      const total = candidates.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
      const last = {
        key: 'last',
        sizeBytes: Math.ceil(total / 2),
        cost: { cpuSeconds: 1e9, originBytes: 0 },
        history: 'reloaded',
      };
      const [tight, roomy] = [cache(total), cache(2 * total)];
      const [victims] = [tight, roomy].map((rac) => {
        for (const [index, candidate] of candidates.entries()) {
          rac.admit(candidate);
          for (let start = 0; start < all[index].starts; start++) {
            rac.recordUse(candidate, 'start', 0);
          }
        }
        return rac.admit(last);
      });
      expect(victims.length).toBeGreaterThan(0);
      for (const victim of victims) {
        const values = candidates.flatMap(({ key }) => roomy.explain(key)?.value ?? []);
        expect(roomy.explain(victim).value).toBe(Math.min(...values));
        roomy.forget(victim);
      }
    }),
  );
});

test('a block is worth the viewers who still need the source, and a segment saves no bytes that are held', () => {
  const rac = cache(1000);
  const block = object('t', SOURCE);
  const bytesSavedBy = ({ key }) => rac.explain(key).originBytesPerSecond;
  rac.recordUse(object('t', 0), 'start', 0);
  rac.admit(object('t', 1));
  const alone = bytesSavedBy(object('t', 1));
  rac.admit(block);
  expect([alone > 0, bytesSavedBy(object('t', 1))]).toEqual([true, 0]);
  const forAudio = bytesSavedBy(block);
  rac.admit(object('t', 2));
  expect(bytesSavedBy(block) / forAudio).toBeCloseTo(0.5, 1);
  rac.admit(object('t', 0));
  expect(bytesSavedBy(block)).toBe(0);
  // A download of the file itself still needs it.
  rac.recordUse(block, 'input', 0);
  expect(bytesSavedBy(block)).toBe(0);
  rac.recordUse(block, 'demand', 0);
  expect(bytesSavedBy(block)).toBeGreaterThan(0);
});

test('demand outlives eviction', () => {
  const rac = cache(10);
  for (let start = 0; start < 5; start++) {
    rac.recordUse(object('hot', 0), 'start', 0);
  }
  rac.recordUse(object('cold', 0), 'start', 0);
  rac.admit(object('hot', 0));
  rac.forget('hot/0/0');
  rac.admit(object('cold', 0));
  expect(rac.admit(object('hot', 0))).toEqual(['cold/0/0']);
  expect(rac.admit(object('cold', 0))).toEqual(['cold/0/0']);
});

test('what was warmed is kept against all demand until the cache has turned over once', () => {
  const rac = cache(100);
  const fill = (title) =>
    Array.from({ length: 4 }, (_, slot) => {
      rac.recordUse(object(title, 0, slot), slot === 0 ? 'start' : 'demand', 0);
      return rac.admit(object(title, 0, slot));
    }).flat();
  ['a', 'b', 'c'].flatMap(fill);
  rac.recordUse(object('warm', 0), 'warm', 0);
  rac.admit(object('warm', 0));
  expect(['d', 'e'].flatMap(fill)).not.toContain('warm/0/0');
  expect(rac.explain('warm/0/0').isWarmed).toBe(true);
  expect(fill('f')).toContain('warm/0/0');
});

test('an object that was stored with no place is given one when it is next asked for', () => {
  const rac = cache(100);
  const { place, ...stored } = object('t', 0);
  rac.admit({ ...stored, cost: { cpuSeconds: 3, originBytes: 1 } });
  expect(rac.explain(stored.key).remake).toEqual({ cpuSeconds: 3, originBytes: 1 });
  rac.recordUse({ key: stored.key, place }, 'start', 0);
  rac.admit(object('t', 1));
  expect(rac.explain(stored.key).remake).toEqual({ cpuSeconds: 8, originBytes: 50 });
  expect(rac.explain('t/1/0').remake).toEqual({ cpuSeconds: 4, originBytes: 0 });
});
