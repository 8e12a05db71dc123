import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Lru } from '../baselines/lru.js';
import { IntervalCache } from './interval-cache.js';

/** Asks as the store does, and returns whether it was a hit. */
function ask(memory, viewer, stream, index, now, sizeBytes = 10) {
  const key = `${stream}/${index}`;
  memory.follow?.(viewer, key, now);
  memory.recordUse({ key }, 'demand', now);
  const isHit = memory.has(key);
  if (!isHit) {
    memory.admit({ key, sizeBytes });
  }
  return isHit;
}

/** Six lone viewers stream through memory beside whatever `step` adds. */
function crowd(memory, ticks, step) {
  return Array.from({ length: ticks }, (_, tick) => {
    for (let lone = 0; lone < 6; lone++) {
      ask(memory, `lone ${lone}`, `other ${lone}`, tick, tick);
    }
    return step(tick);
  });
}

test('a follower is served from memory, where under LRU the other streams push its segments out', () => {
  const hits = (memory) =>
    crowd(memory, 60, (tick) => {
      ask(memory, 'leader', 'film', tick, tick);
      return tick >= 8 && ask(memory, 'follower', 'film', tick - 8, tick);
    }).slice(17);
  const memory = new IntervalCache(200);
  expect(hits(memory)).not.toContain(false);
  expect([memory.intervals.count, memory.pinnedBytes, memory.overloads]).toEqual([1, 80, 0]);
  expect(hits(new Lru(200))).not.toContain(true);
});

test.each([
  ['seeks', (tick) => ['film', tick + 400]],
  ['switches rendition', (tick) => ['film low', tick - 8]],
  ['pauses', () => undefined],
])('when a follower %s its interval is freed, and forms again when it is back', (_, elsewhere) => {
  const memory = new IntervalCache(400);
  const pinned = crowd(memory, 70, (tick) => {
    ask(memory, 'leader', 'film', tick, tick);
    const place = tick >= 30 && tick < 45 ? elsewhere(tick) : tick >= 8 && ['film', tick - 8];
    if (place) {
      ask(memory, 'follower', ...place, tick);
    }
    return memory.pinnedBytes;
  });
  expect([pinned[29], pinned[44], pinned[69]]).toEqual([80, 0, 80]);
});

test('when a leader ends, its follower plays on from what is held', () => {
  const memory = new IntervalCache(600);
  const hits = crowd(memory, 120, (tick) => {
    if (tick < 80) {
      ask(memory, 'leader', 'film', tick, tick);
    }
    return tick >= 40 && ask(memory, 'follower', 'film', tick - 40, tick);
  });
  expect(hits.slice(81)).not.toContain(false);
});

test('when the segments turn out larger than their past said, the largest interval drops to disk', () => {
  const memory = new IntervalCache(200);
  crowd(memory, 40, (tick) => {
    const sizeOf = (index) => (index < 30 ? 10 : 40);
    ask(memory, 'leader', 'film', tick, tick, sizeOf(tick));
    ask(memory, 'near', 'film', Math.max(0, tick - 2), tick, sizeOf(tick - 2));
    ask(memory, 'far', 'film', Math.max(0, tick - 12), tick, sizeOf(tick - 12));
  });
  expect([memory.overloads, memory.intervals.count]).toEqual([1, 1]);
});

test('however viewers move, memory stays within its size and nothing is pinned once they have gone', () => {
  const moves = fc.array(
    fc.record({
      viewer: fc.nat(5),
      move: fc.oneof({ arbitrary: fc.constant(1), weight: 12 }, fc.integer({ min: -6, max: 6 })),
      switches: fc.nat(20),
      seconds: fc.constantFrom(0, 0, 0, 1, 1, 9),
      sizeBytes: fc.integer({ min: 8, max: 14 }),
    }),
    { maxLength: 300, size: 'max' },
  );
  let mostPinned = 0;
  fc.assert(
    fc.property(moves, (script) => {
      const memory = new IntervalCache(120);
      const places = Array.from({ length: 6 }, () => ({ stream: 0, index: 0 }));
      const held = new Map();
      let now = 0;
      for (const { viewer, move, switches, seconds, sizeBytes } of script) {
        const place = places[viewer];
        Object.assign(place, {
          stream: place.stream ^ (switches === 0),
          index: Math.max(0, place.index + move),
        });
        const key = `${place.stream}/${place.index}`;
        now += seconds;
        memory.follow(String(viewer), key, now);
        if (!memory.has(key)) {
          held.set(key, sizeBytes);
          expect(memory.admit({ key, sizeBytes }).every((victim) => held.delete(victim))).toBe(true);
        }
        const usedBytes = [...held.values()].reduce((sum, size) => sum + size, 0);
        expect([memory.usedBytes, memory.count, usedBytes <= 120]).toEqual([usedBytes, held.size, true]);
        mostPinned = Math.max(mostPinned, memory.pinnedBytes);
      }
      memory.intervals.expire(now + 60);
      expect([memory.pinnedBytes, memory.intervals.count]).toEqual([0, 0]);
    }),
    { numRuns: 200 },
  );
  expect(mostPinned).toBeGreaterThan(60);
});
