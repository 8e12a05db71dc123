import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Lru } from './lru.js';
import { EVICTION_POLICIES } from './policies.js';

const CAPACITY = 100;
const cost = { cpuSeconds: 1, originBytes: 1 };
const steps = fc.array(
  fc.record({
    action: fc.constantFrom('admit', 'admit', 'recordDemand', 'forget'),
    key: fc.constantFrom(...'abcdefghij'),
    sizeBytes: fc.oneof(
      { arbitrary: fc.integer({ min: 1, max: 40 }), weight: 9 },
      fc.integer({ min: 90, max: 110 }),
    ),
  }),
  { maxLength: 80, size: 'max' },
);

describe.each(Object.entries(EVICTION_POLICIES))('the %s policy', (_, create) => {
  test('holds exactly what it admitted and has not named as a victim, within its capacity', () => {
    fc.assert(
      fc.property(steps, (script) => {
        const policy = create(CAPACITY);
        const held = new Map();
        for (const [now, { action, key, sizeBytes }] of script.entries()) {
          if (action === 'admit') {
            held.set(key, sizeBytes);
            for (const victim of policy.admit({ key, sizeBytes, cost }, now)) {
              expect(held.delete(victim)).toBe(true);
            }
          } else if (action === 'forget') {
            policy.forget(key);
            held.delete(key);
          } else {
            policy.recordDemand(key, now);
          }
          expect(policy.usedBytes).toBe([...held.values()].reduce((sum, size) => sum + size, 0));
          expect(policy.usedBytes).toBeLessThanOrEqual(CAPACITY);
          expect([policy.count, policy.has(key)]).toEqual([held.size, held.has(key)]);
        }
      }),
    );
  });
});

test('LRU names the same victims as a plain list', () => {
  fc.assert(
    fc.property(steps, (script) => {
      const policy = new Lru(CAPACITY);
      let list = [];
      for (const { action, key, sizeBytes } of script) {
        const known = list.filter((item) => item.key === key);
        list = list.filter((item) => item.key !== key);
        if (action !== 'admit') {
          policy[action](key);
          list.push(...(action === 'forget' ? [] : known));
          continue;
        }
        const victims = sizeBytes > CAPACITY ? [key] : [];
        list.push(...(sizeBytes > CAPACITY ? [] : [{ key, sizeBytes }]));
        while (list.reduce((sum, item) => sum + item.sizeBytes, 0) > CAPACITY) {
          victims.push(list.shift().key);
        }
        expect(policy.admit({ key, sizeBytes, cost })).toEqual(victims);
      }
    }),
  );
});
