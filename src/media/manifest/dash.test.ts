import { expect, test } from 'vitest';
import { frameRateFraction } from './dash.js';

test.each([
  [25, '25'],
  [24_000 / 1001, '24000/1001'],
  [29.97, '30000/1001'],
  [15_000 / 1001, '15000/1001'],
  [12.5, '25/2'],
  [0.2, '1/5'],
  [29.531, '29531/1000'],
])('a rate of %d is written %s', (rate, fraction) => {
  expect(frameRateFraction(rate)).toBe(fraction);
});
