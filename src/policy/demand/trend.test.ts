import { deserialize, serialize } from 'node:v8';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Random, zipfWeights } from '../../sim/random.js';
import { hashPair } from '../collections/hash.js';
import { Popularity } from './popularity.js';

const RULES = { changePoints: 12, extents: [0.1, 0.4, 0.97], subjects: 4096 };

function library(saved?) {
  const popularity = new Popularity(RULES, saved);
  const chooseRank = new Random(1, 'ranks').chooser(zipfWeights(200, 0.8));
  const ask = (title) => popularity.observe(hashPair(1, title), 0);
  const askAsUsual = (count) => Array.from({ length: count }, () => ask(chooseRank()));
  const shareOf = (title) => {
    const hash = hashPair(1, title);
    return popularity.presentCount(hash, popularity.count(hash)) / popularity.totals.all;
  };
  askAsUsual(saved ? 0 : 5000);
  return { popularity, ask, askAsUsual, shareOf };
}

test('steady demand is forecast about as well as by its whole count', () => {
  const { popularity, askAsUsual, shareOf } = library();
  const weights = zipfWeights(200, 0.8);
  const total = weights.reduce((sum, weight) => sum + weight);
  const errorOf = (forecast) =>
    weights.reduce((sum, weight, title) => sum + Math.abs(forecast(title) - weight / total), 0);
  let [withTrend, without] = [0, 0];
  for (let round = 0; round < 50; round++) {
    askAsUsual(20);
    withTrend += errorOf(shareOf);
    without += errorOf((title) => popularity.count(hashPair(1, title)) / popularity.totals.all);
  }
  expect(withTrend).toBeLessThan(1.1 * without);
});

test('a burst is believed after a few requests, and the long run holds again a few after it', () => {
  const { ask, askAsUsual, shareOf } = library();
  const usual = shareOf(0);
  ask(999);
  expect(shareOf(999)).toBeLessThan(usual / 2);
  ask(999);
  ask(999);
  expect(shareOf(999)).toBeGreaterThan(2 * usual);
  for (let request = 0; request < 50; request++) {
    ask(999);
  }
  askAsUsual(30);
  expect(shareOf(0)).toBeGreaterThan(Math.max(0.7 * usual, 2 * shareOf(999)));
});

test('a title that takes a third of the requests gets about that share, and the others keep theirs', () => {
  const { ask, askAsUsual, shareOf } = library();
  const usual = shareOf(5);
  for (let round = 0; round < 20; round++) {
    ask(999);
    askAsUsual(2);
  }
  expect(shareOf(999)).toBeGreaterThan(0.1);
  expect(shareOf(999)).toBeLessThan(0.4);
  expect(shareOf(5)).toBeGreaterThan(0.3 * usual);
});

test('a long scan does not lift its titles above those that are watched', () => {
  const { ask, shareOf } = library();
  for (let title = 1000; title < 1500; title++) {
    ask(title);
  }
  expect(shareOf(1450)).toBeLessThan(shareOf(100));
});

test('a change is remembered in the saved form, and what an earlier release saved gains a trend', () => {
  const { popularity, ask, shareOf } = library();
  const { trend, totals, ...earlier } = deserialize(serialize(popularity.saved));
  const upgraded = library(earlier);
  expect(upgraded.shareOf(0) / shareOf(0)).toBeCloseTo(1, 1);
  for (let request = 0; request < 5; request++) {
    ask(999);
    upgraded.ask(999);
  }
  expect(upgraded.shareOf(999)).toBeGreaterThan(0.5);
  expect(library(deserialize(serialize(popularity.saved))).shareOf(999)).toBe(shareOf(999));
});

test('whatever is asked for, the shares are sound and add up to at most 1', () => {
  const step = fc.tuple(fc.nat(15), fc.integer({ min: 1, max: 40 }), fc.constantFrom(0, 0, 0.1, 500));
  fc.assert(
    fc.property(fc.array(step, { minLength: 1, size: 'medium' }), (steps) => {
      const popularity = new Popularity(RULES);
      for (const [hash, times, turnovers] of steps) {
        popularity.advance(turnovers);
        Array.from({ length: times }, () => popularity.observe(hash, 0));
      }
      const counts = Array.from({ length: 16 }, (_, hash) =>
        popularity.presentCount(hash, popularity.count(hash)),
      );
      expect(Math.min(...counts)).toBeGreaterThanOrEqual(0);
      expect(counts.reduce((sum, count) => sum + count)).toBeLessThanOrEqual(1.001 * popularity.totals.all);
    }),
  );
});

test('it remembers a bounded number of subjects', () => {
  const { popularity, ask } = library();
  for (let title = 0; title < 50_000; title++) {
    ask(title);
  }
  const { young, old } = popularity.trend.saved;
  expect(young.size + old.size).toBeLessThanOrEqual(8192);
});
