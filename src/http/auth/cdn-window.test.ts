import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sharedExpiry } from './cdn-window.js';

const path = fc.string({ unit: 'grapheme', minLength: 1 });
const length = fc.integer({ min: 1, max: 100_000 });
const window = fc.integer({ min: 1, max: 1_000_000 });
const now = fc.integer({ min: 1.7e12, max: 4e12 }).map((ms) => ms / 1000);

test('whenever a viewer starts, shared URLs last for the title and a pause, and at most a window more', () => {
  fc.assert(
    fc.property(path, length, window, now, (name, lengthSeconds, windowSeconds, nowSeconds) => {
      const least = lengthSeconds + Math.max(lengthSeconds, windowSeconds);
      const life = sharedExpiry(name, lengthSeconds, windowSeconds, nowSeconds) - nowSeconds;
      expect(life).toBeGreaterThan(least);
      expect(life).toBeLessThanOrEqual(least + windowSeconds);
    }),
  );
});

test("a title's URLs change once a window, and titles do not all change at once", () => {
  const changesOf = (name) => {
    const expiries = Array.from({ length: 181 }, (_, second) => sharedExpiry(name, 100, 60, 1.8e9 + second));
    return expiries.flatMap((expiry, second) =>
      second > 0 && expiry !== expiries[second - 1] ? second : [],
    );
  };
  const [first] = changesOf('a.mp4');
  expect(changesOf('a.mp4')).toEqual([first, first + 60, first + 120]);
  const starts = Array.from({ length: 100 }, (_, nth) => changesOf(`${nth}.mp4`)[0]);
  expect(new Set(starts).size).toBeGreaterThan(30);
});
