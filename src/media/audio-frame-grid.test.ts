import fc from 'fast-check';
import { expect, test } from 'vitest';
import { findFrameGrid, placeBlocks } from './audio-frame-grid.js';

/** Frames laid end to end, with their times rounded to milliseconds as Matroska stores them. */
function track(sizes, rate, firstSample, jitterMs = () => 0) {
  let at = firstSample;
  return sizes.map((samples, index) => {
    const block = {
      at,
      samples,
      afterLoss: false,
      ticks: 90 * (Math.round((1000 * at) / rate) + jitterMs(index)),
    };
    at += samples;
    return block;
  });
}

function expectOneShift(blocks, rate, frameGrid, windows) {
  const placed = windows.flatMap((from) => placeBlocks(blocks.slice(from, from + 110), rate, frameGrid));
  const shifts = [...new Set(placed.map(({ block, startSample }) => startSample - block.at))];
  expect(shifts).toHaveLength(1);
  expect(Math.abs(shifts[0])).toBeLessThan(rate / 200);
}

const rates = fc.constantFrom(22_050, 44_100, 48_000, 96_000);
const windows = fc.array(fc.nat(280), { minLength: 2, maxLength: 5 });

test('every window puts a frame on the same sample, through rounding and jitter', () => {
  const jitters = fc.array(fc.integer({ min: -3, max: 3 }), { minLength: 400, maxLength: 400 });
  fc.assert(
    fc.property(
      rates,
      fc.constantFrom(960, 1024, 1152, 1536, 4608),
      fc.nat(5000),
      jitters,
      windows,
      (rate, size, first, jitter, froms) => {
        const blocks = track(Array(400).fill(size), rate, first, (index) => jitter[index]);
        expectOneShift(blocks, rate, findFrameGrid(blocks.slice(0, 60), rate), froms);
      },
    ),
  );
});

test('so it does for frames of varying length, as in Vorbis', () => {
  const sizes = fc.array(fc.constantFrom(128, 576, 1024), { minLength: 400, maxLength: 400 });
  fc.assert(
    fc.property(sizes, fc.nat(5000), windows, (lengths, first, froms) => {
      const blocks = track(lengths, 44_100, first);
      expectOneShift(blocks, 44_100, findFrameGrid(blocks.slice(0, 60), 44_100, 64), froms);
    }),
  );
});

test('a real gap is kept, and a frame without a time follows the one before', () => {
  const blocks = [...track([1024, 1024], 48_000, 0), ...track([1024, 1024], 48_000, 10_240)];
  blocks[3].ticks = undefined;
  const placed = placeBlocks(blocks, 48_000, { phase: 0, step: 1024 });
  expect(placed.map(({ startSample }) => startSample)).toEqual([0, 1024, 10_240, 11_264]);
});
