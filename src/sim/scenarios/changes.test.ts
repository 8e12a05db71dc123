import { expect, test } from 'vitest';
import type { Scenario } from '../scenario.js';
import { chain } from './chain.js';
import { newSeason, premiere, reversal } from './changes.js';

function encodes(scenario: Scenario, policy: string, changes = {}, seed = 1) {
  const defaults = Object.entries(scenario.parameters).map(([name, { fallback }]) => [name, fallback]);
  return scenario.run({ ...Object.fromEntries(defaults), ...changes }, policy, seed, () => {}).metrics
    .encodes;
}

test.each([
  [{}, 15],
  [{ ahead: 0 }, 15],
  [{ viewers: 3, segments: 100 }, 100],
  [{ gap: 5, titles: 20 }, 15],
  [{ gap: 20, watched: 500 }, 15],
])('premiere %j: RAC encodes at most twice what LRU does', (changes, segments) => {
  expect(encodes(premiere, 'lru', changes)).toBe(segments);
  expect(encodes(premiere, 'rac', changes)).toBeLessThanOrEqual(2 * segments);
});

test.each(
  [{}, { titles: 2 }, { titles: 20, watched: 60 }, { watched: 30 }, { watched: 1000 }].flatMap((changes) =>
    ['in-turn', 'random', 'by-title'].map((order) => ({ ...changes, order })),
  ),
)('new-season %j: RAC encodes at most twice what LRU does', (changes) => {
  expect(encodes(newSeason, 'rac', changes)).toBeLessThanOrEqual(2 * encodes(newSeason, 'lru', changes));
});

test('reversal: RAC encodes less than LRU right after the change, and far less once it has learned', () => {
  const ratio = (changes) => {
    const sum = (policy) =>
      [1, 2, 3, 4, 5, 6, 7, 8].reduce((all, seed) => all + encodes(reversal, policy, changes, seed), 0);
    return sum('rac') / sum('lru');
  };
  expect(ratio({})).toBeLessThan(0.97);
  expect(ratio({ viewings: 1000 })).toBeLessThan(0.8);
});

test.each([1, 2, 3, 4])('chain, seed %i: RAC encodes no more than LFU', (seed) => {
  expect(encodes(chain, 'rac', {}, seed)).toBeLessThanOrEqual(encodes(chain, 'lfu', {}, seed));
});
