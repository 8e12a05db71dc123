import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DEFAULT_PROFILE } from './encoding-profile.js';
import { planLadder } from './ladder.js';

const plan = (width, height, facts) =>
  planLadder(
    { displayed: { width, height }, frameTicks: 3600, shortestSegmentSeconds: 2, ...facts },
    DEFAULT_PROFILE,
    'h264',
  );
const sizes = (...args) => plan(...args).map(({ width, height }) => `${width}x${height}`);

test('wide, upright and huge frames are fitted to the same boxes', () => {
  expect(sizes(1920, 800)).toEqual(['1920x800', '1280x534', '854x356', '640x266', '428x178']);
  expect(sizes(720, 1280)).toEqual(['720x1280', '480x854', '360x640', '240x426']);
  expect(sizes(7680, 4320)[0]).toBe('3840x2160');
});

test('a remux takes the place of the top rung, unless its rate is far above it', () => {
  expect(sizes(1920, 1080, { remuxBitsPerSecond: 8e6 })[0]).toBe('1280x720');
  expect(sizes(1920, 1080, { remuxBitsPerSecond: 30e6 })[0]).toBe('1920x1080');
});

test('only low rungs halve a high frame rate', () => {
  const halved = (frameTicks) => plan(1280, 720, { frameTicks }).map(({ encoding }) => encoding.halved);
  expect([halved(1500), halved(3000)]).toEqual([[false, true, true, true], Array(4).fill(false)]);
});

test('no frame is upscaled or given an odd side, and rungs fall in size and rate under distinct names', () => {
  const side = fc.integer({ min: 2, max: 8192 });
  fc.assert(
    fc.property(side, side, (width, height) => {
      const rungs = plan(width, height);
      expect(new Set(rungs.map(({ id }) => id)).size).toBe(Math.max(1, rungs.length));
      for (const [index, rung] of rungs.entries()) {
        const above = rungs[index - 1] ?? { width, height, peakBitsPerSecond: Infinity };
        expect([rung.width % 2, rung.height % 2]).toEqual([0, 0]);
        for (const figure of ['width', 'height', 'peakBitsPerSecond']) {
          expect(rung[figure]).toBeLessThanOrEqual(above[figure]);
        }
      }
    }),
  );
});
