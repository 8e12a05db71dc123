import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Lru } from '../baselines/lru.js';
import { IntervalCache } from './interval-cache.js';
import { ROC_THRESHOLD, Roc, windowNeed } from './roc.js';

const interval = ([mean, variance]) => ({ need: { mean, variance } });

test.each([
  [[2, 0], true, undefined],
  [[20, 7], true, 1],
  [[42, 16], false, undefined],
  [[48, 25], false, undefined],
])('beside (30, 9) and (40, 16) in 100, is %j admitted: %s, in place of %s', (need, isAdmitted, replaced) => {
  const roc = new Roc(100);
  const held = [
    [30, 9],
    [40, 16],
  ].map(interval);
  expect(held.map((each) => roc.offer(each).isAdmitted)).toEqual([true, true]);
  expect(roc.offer(interval(need))).toEqual({ isAdmitted, replaced: held[replaced] });
});

test('with no variance, intervals fill the memory exactly and a shorter one replaces the longest', () => {
  const roc = new Roc(100);
  const verdicts = [30, 70, 70, 1].map((mean) => roc.offer(interval([mean, 0])));
  expect(verdicts.map(({ isAdmitted }) => isAdmitted)).toEqual([true, true, false, true]);
  expect(verdicts[3].replaced.need.mean).toBe(70);
});

test('ROC decides as a search of every swap does', () => {
  const capability = (all) => {
    const sum = (part) => all.reduce((total, { need }) => total + need[part], 0);
    return (100 - sum('mean')) / Math.sqrt(sum('variance'));
  };
  const needs = fc.array(fc.tuple(fc.integer({ min: 1, max: 50 }), fc.integer({ min: 1, max: 30 })), {
    size: 'medium',
  });
  fc.assert(
    fc.property(needs, (all) => {
      const roc = new Roc(100);
      let held = [];
      for (const newcomer of all.map(interval)) {
        const swaps = held.map((out) => [...held.filter((each) => each !== out), newcomer]);
        held =
          capability([...held, newcomer]) >= ROC_THRESHOLD
            ? [...held, newcomer]
            : swaps.reduce((best, swap) => (capability(swap) > capability(best) ? swap : best), held);
        roc.offer(newcomer);
        expect([...roc.held]).toEqual(held);
        expect(capability(held)).toBeGreaterThanOrEqual(ROC_THRESHOLD);
      }
    }),
  );
});

test('sizes 1,1,1,1,3,3,3,3 in windows of two have a mean of 4 and a variance of 24/7', () => {
  const { mean, variance } = windowNeed([1, 1, 1, 1, 3, 3, 3, 3], 2);
  expect(mean).toBeCloseTo(4, 12);
  expect(variance).toBeCloseTo(24 / 7, 12);
});

test('a need comes from every run of known sizes, or with too few from the worst case', () => {
  const moments = (values) => {
    const mean = values.reduce((sum, value) => sum + value, 0) / values.length || 0;
    return [mean, values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length || 0];
  };
  fc.assert(
    fc.property(fc.array(fc.nat(12), { size: 'medium' }), fc.integer({ min: 1, max: 6 }), (sizes, length) => {
      const runs = sizes
        .map((_, index) => sizes.slice(index, index + length))
        .filter((run) => run.length === length && !run.includes(0));
      const sums =
        runs.length > length
          ? runs.map((run) => run.reduce((sum, size) => sum + size))
          : sizes.filter(Boolean).map((size) => size * length);
      const { mean, variance } = windowNeed(sizes, length);
      expect(mean).toBeCloseTo(moments(sums)[0], 8);
      expect(variance).toBeCloseTo(moments(sums)[1], 8);
    }),
  );
});

/** Asks as the store does, and returns whether it was a hit. */
function ask(memory, viewer, lane, index, now, sizeBytes = 10) {
  const key = `${lane}/${index}`;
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
      const places = Array.from({ length: 6 }, () => ({ lane: 0, index: 0 }));
      const held = new Map();
      let now = 0;
      for (const { viewer, move, switches, seconds, sizeBytes } of script) {
        const place = places[viewer];
        Object.assign(place, { lane: place.lane ^ (switches === 0), index: Math.max(0, place.index + move) });
        const key = `${place.lane}/${place.index}`;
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
