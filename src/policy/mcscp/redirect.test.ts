import { expect, test } from 'vitest';
import { hashPath } from '../model/cache-digest.js';
import { rankStores } from './redirect.js';

const store = (name, more) => ({
  name,
  cpuCapacity: 1,
  held: 0,
  delaySeconds: 0,
  load: 0,
  viewers: 0,
  isFull: false,
  ...more,
});
const order = (...stores) => rankStores(1, stores).map(({ name }) => name);

test('a holder comes first, unless it is far or strained, and a full store takes only what it holds', () => {
  expect(order(store('a'), store('b', { held: 9, delaySeconds: 0.02, load: 0.6 }))).toEqual(['b', 'a']);
  expect(order(store('a'), store('b', { held: 9, delaySeconds: 0.07 }))).toEqual(['a', 'b']);
  expect(order(store('a'), store('b', { held: 9, load: 0.8 }))).toEqual(['a', 'b']);
  expect(order(store('a', { isFull: true }), store('b', { held: 9, isFull: true }))).toEqual(['b']);
  expect(order(store('a', { held: 9, viewers: 3 }), store('b', { held: 9, viewers: 2 }))).toEqual(['b', 'a']);
});

test('unknown titles spread by capacity whatever the crowd, and a store that goes moves only its own', () => {
  const stores = [store('a', { viewers: 9 }), store('b'), store('c', { cpuCapacity: 2 })];
  const homes = (among) =>
    Array.from({ length: 4000 }, (_, title) => rankStores(hashPath(`${title}.mp4`), among)[0].name);
  const [before, after] = [homes(stores), homes(stores.slice(1))];
  const share = (name) => before.filter((home) => home === name).length / before.length;
  expect(share('a')).toBeCloseTo(0.25, 1);
  expect(share('c')).toBeCloseTo(0.5, 1);
  expect(before.every((home, title) => home === 'a' || home === after[title])).toBe(true);
});
