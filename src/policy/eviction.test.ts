import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Demand } from './demand/demand.js';
import { SOURCE } from './model/graph.js';
import { ResourceWeights } from './model/resource-weights.js';
import { EVICTION_POLICIES, MEMORY_POLICIES } from './policies.js';

const CAPACITY = 100;
const LADDER = [3, 2, 1].map((size) => ({
  track: 0,
  fromSourceSeconds: 3 + size,
  decodeSeconds: size,
  encodeSeconds: size,
}));
const cost = { cpuSeconds: 1, originBytes: 1 };
const steps = (keys, sizeBytes) =>
  fc.array(
    fc.record({
      action: fc.constantFrom(
        'admit',
        'admit',
        'admit',
        'admit',
        'start',
        'demand',
        'input',
        'warm',
        'forget',
      ),
      number: fc.nat(keys - 1),
      sizeBytes,
      role: fc.constantFrom(undefined, undefined, 'original', 'output'),
    }),
    { maxLength: 12 * keys, size: 'max' },
  );
const mixedSteps = steps(
  10,
  fc.oneof({ arbitrary: fc.integer({ min: 0, max: 40 }), weight: 9 }, fc.integer({ min: 90, max: 110 })),
);

/** Of every five keys, one is a block, three are segments, and one has no place. */
function subjectOf(number) {
  const version = (number % 5) + SOURCE;
  const where = { title: 't', ladder: 'l', version, slot: Math.floor(number / 5), span: 1 + (number % 2) };
  return {
    key: `k/${number}`,
    place: version < 3 ? { ...where, slots: 30, sourceBytes: 9, effort: 1 } : undefined,
  };
}

function create(name, capacity = CAPACITY, weights = new ResourceWeights({ cpu: 1, network: 1 })) {
  const demand = new Demand();
  demand.ladders.describe('l', LADDER);
  return (EVICTION_POLICIES[name] ?? MEMORY_POLICIES[name])(capacity, { demand, weights });
}

function play(policy, script, afterEach) {
  return script.map(({ action, number, sizeBytes, role }, now) => {
    const subject = subjectOf(number);
    let victims = [];
    if (action === 'admit') {
      victims = policy.admit({ ...subject, sizeBytes, cost, role, canBeSource: true });
    } else if (action === 'forget') {
      policy.forget(subject.key);
    } else {
      policy.recordUse(subject, action, now);
    }
    afterEach?.({ action, key: subject.key, sizeBytes, victims });
    return victims;
  });
}

describe.each(Object.keys({ ...EVICTION_POLICIES, ...MEMORY_POLICIES }))('the %s policy', (name) => {
  test.each([
    ['a few objects of any size', mixedSteps, 100],
    ['more objects than it can search whole', steps(100, fc.integer({ min: 1, max: 3 })), 10],
  ])(
    'holds exactly what it admitted and has not named as a victim, within its capacity: %s',
    (_, scripts, numRuns) => {
      const holds = (script) => {
        const policy = create(name);
        const held = new Map();
        play(policy, script, ({ action, key, sizeBytes, victims }) => {
          if (action === 'admit') {
            held.set(key, sizeBytes);
          } else if (action === 'forget') {
            held.delete(key);
          }
          const usedBytes =
            victims.every((victim) => held.delete(victim)) &&
            [...held.values()].reduce((sum, size) => sum + size, 0);
          expect([policy.usedBytes, policy.count, policy.has(key), usedBytes <= CAPACITY]).toEqual([
            usedBytes,
            held.size,
            held.has(key),
            true,
          ]);
        });
        expect([...held.keys()].filter((key) => !policy.has(key))).toEqual([]);
      };
      fc.assert(fc.property(scripts, holds), { numRuns });
    },
  );

  test('gives the same answers to the same history', () => {
    fc.assert(
      fc.property(
        mixedSteps,
        (script) => void expect(play(create(name), script)).toEqual(play(create(name), script)),
      ),
    );
  });

  test('evicts nothing while there is room, and nothing for an object that could never fit', () => {
    const policy = create(name);
    for (let number = 0; number < 10; number++) {
      expect(policy.admit({ ...subjectOf(number), sizeBytes: 10, cost })).toEqual([]);
    }
    expect(policy.admit({ key: 'huge', sizeBytes: CAPACITY + 1, cost })).toEqual(['huge']);
    expect(create(name, 0).admit({ key: 'any', sizeBytes: 1, cost })).toEqual(['any']);
  });

  test('keeps what is asked for again and again while others pass through', () => {
    const policy = create(name);
    let misses = 0;
    for (let now = 0; now < 2000; now++) {
      const key = now % 2 === 0 ? 'hot' : `once ${now}`;
      policy.recordUse({ key }, 'demand', now);
      if (!policy.has(key)) {
        if (key === 'hot' && now > 100) {
          misses++;
        }
        policy.admit({ key, sizeBytes: 5, cost });
      }
    }
    expect(misses).toBe(0);
  });
});

/** The obvious way: a list, searched for the least by some order. */
function naiveVictims(script, rankOf, onEvict = () => {}) {
  let list = [];
  return script.map(({ action, number, sizeBytes }, now) => {
    const { key } = subjectOf(number);
    const known = list.find((item) => item.key === key);
    if (action !== 'admit' && action !== 'forget') {
      if (known) {
        Object.assign(known, { uses: known.uses + 1, now }).rank = rankOf(known);
      }
      return [];
    }
    list = list.filter((item) => item !== known);
    if (action === 'forget' || sizeBytes > CAPACITY) {
      return action === 'forget' ? [] : [key];
    }
    const victims = [];
    while (list.reduce((sum, item) => sum + item.sizeBytes, sizeBytes) > CAPACITY) {
      const victim = list.sort((a, b) => a.rank - b.rank || a.now - b.now).shift();
      onEvict(victim);
      victims.push(victim.key);
    }
    const item = { key, sizeBytes, uses: 1, now };
    list.push(Object.assign(item, { rank: rankOf(item) }));
    return victims;
  });
}

test.each([
  ['lru', (script) => naiveVictims(script, ({ now }) => now)],
  ['lfu', (script) => naiveVictims(script, ({ uses }) => uses)],
  [
    'gdsf',
    (script) => {
      let floor = 0;
      const raise = ({ rank }) => {
        floor = rank;
      };
      return naiveVictims(
        script,
        ({ uses, sizeBytes }) => floor + uses * (1 / Math.max(1, sizeBytes)),
        raise,
      );
    },
  ],
])('%s names the same victims as a plain list', (name, naive) => {
  fc.assert(
    fc.property(mixedSteps, (script) => void expect(play(create(name), script)).toEqual(naive(script))),
  );
});

test('fvo keeps originals, tvo outputs, and fvo-tvo whichever relieves the resource that blocks more', () => {
  const weights = new ResourceWeights({ cpu: 1, network: 1 });
  const kept = (name) => {
    const policy = create(name, CAPACITY, weights);
    return ['original', 'output'].filter(
      (role) => policy.admit({ key: role, sizeBytes: 1, cost, role }).length === 0,
    );
  };
  expect([kept('fvo'), kept('tvo')]).toEqual([['original'], ['output']]);
  // Trying one of them must not empty a cache.
  expect(create('fvo').admit({ key: 'k', sizeBytes: 1, cost, role: 'output', history: 'reloaded' })).toEqual(
    [],
  );
  weights.updateAlpha({ cpu: 0.1, network: 0.3 });
  expect(kept('fvo-tvo')).toEqual(['original']);
  weights.updateAlpha({ cpu: 0.3, network: 0.1 });
  expect(kept('fvo-tvo')).toEqual(['output']);
});

test.each(['s3fifo', 'wtinylfu', 'rac'])('a scan does not flush %s, as it does lru', (name) => {
  const survivors = (policy) => {
    const hot = ['a', 'b', 'c', 'd'];
    const scan = Array.from({ length: 100 }, (_, index) => `once ${index}`);
    for (const [now, key] of [...hot, ...hot, ...hot, ...hot, ...scan].entries()) {
      policy.recordUse({ key }, 'demand', now);
      if (!policy.has(key)) {
        policy.admit({ key, sizeBytes: 5, cost });
      }
    }
    return hot.filter((key) => policy.has(key)).length;
  };
  expect([survivors(create(name)), survivors(create('lru'))]).toEqual([4, 0]);
});
