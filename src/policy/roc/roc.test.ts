import fc from 'fast-check';
import { expect, test } from 'vitest';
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
