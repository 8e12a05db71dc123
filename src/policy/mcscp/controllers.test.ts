import { expect, test } from 'vitest';
import { byWork, controllersFor, GroupChooser, workOf } from './controllers.js';

const onLine = (from, to) => Math.abs(from - to);
const layoutOf = (rates, more) => ({
  sites: rates.map((requestRate, name) => ({
    name: `${name}`,
    isEligible: true,
    isStore: true,
    requestRate,
    cpuCapacity: 1,
  })),
  distance: onLine,
  isMeasured: false,
  ...more,
});

test('on a line with weights 1, 2, 3, 1 the work is 11, 6, 5, 10, and two controllers are 2 and 1', () => {
  const work = workOf([1, 2, 3, 1], onLine);
  expect([work, byWork(work).slice(0, 2)]).toEqual([
    [11, 6, 5, 10],
    [2, 1],
  ]);
});

test('99.99% takes 4, 8 and 14 controllers that are each up 90%, 70% and 50% of the time, and never fewer than 2', () => {
  expect([0.9, 0.7, 0.5, 0.99999].map((each) => controllersFor(0.9999, each))).toEqual([4, 8, 14, 2]);
});

test('the group is chosen again when members change, when over a fifth of the loads do, and every two hours', () => {
  const chooser = new GroupChooser('2', 3, 0);
  const reasonAt = (seconds, rates) => chooser.consider(layoutOf(rates), seconds)?.reason;
  expect([
    reasonAt(0, [10, 10, 10, 10]),
    reasonAt(1, [10, 10, 10, 10, 10]),
    reasonAt(60, [99, 10, 10, 10, 10]),
    reasonAt(60, [99, 10.9, 10, 10, 10]),
    reasonAt(60, [99, 11.1, 10, 10, 10]),
    reasonAt(61, [10, 10, 10, 10, 10]),
    reasonAt(7259, [99, 11.1, 10, 10, 10]),
    reasonAt(7260, [99, 11.1, 10, 10, 10]),
  ]).toEqual(['members', 'members', undefined, undefined, 'load', undefined, undefined, 'time']);
});

test('the master stays for a small gain, and over measured distances for its first ten minutes', () => {
  const groupFor = (rates, more, seconds = 0) =>
    new GroupChooser('1', 2, 0).consider(layoutOf(rates, more), seconds).group;
  expect(groupFor([10, 20, 30, 10])).toEqual(['1', '2']);
  expect(groupFor([0, 0, 0, 50])).toEqual(['3', '2']);
  expect(groupFor([0, 0, 0, 50], { isMeasured: true })).toEqual(['1', '3']);
  expect(groupFor([0, 0, 0, 50], { isMeasured: true }, 600)).toEqual(['3', '2']);
});
