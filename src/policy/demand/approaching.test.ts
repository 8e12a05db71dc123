import { expect, test } from 'vitest';
import { Approaching } from './approaching.js';

const [FILM, OTHER] = [1, 2];

/** Each round, every viewer asks for its next slot. A viewer is its title, its first slot and its version. */
function after(rounds, viewers, retention = () => 1) {
  const approaching = new Approaching({ at: retention });
  const play = (from, to, playing) => {
    for (let round = from; round < to; round++) {
      for (const [title, first, version = 0] of playing) {
        approaching.record(title, 0, { version, slot: first + round, span: 1, slots: 10_000 });
      }
    }
  };
  play(0, rounds, viewers);
  return {
    play,
    shareOf: (slot, version = 0, isHeld = true) => approaching.shareOf(FILM, version, slot, isHeld),
  };
}

const others = Array.from({ length: 9 }, (_, nth) => [OTHER, 100 * nth]);

test('one of ten viewers, five slots from a segment, asks for it after fifty requests', () => {
  const { shareOf } = after(30, [[FILM, 0], ...others]);
  expect(1 / shareOf(34)).toBeCloseTo(50, 0);
  expect([shareOf(29), shareOf(34, 1)]).toEqual([0, 0]);
});

test('viewers who are close together count together, and one far behind them takes nothing away', () => {
  const { shareOf } = after(30, [[FILM, 500], [FILM, 500], [FILM, 500], [FILM, 0], ...others.slice(3)]);
  expect(1 / shareOf(534)).toBeCloseTo(50 / 3, 0);
});

test('a viewer counts by its chance of staying', () => {
  const { shareOf } = after(30, [[FILM, 0], ...others], (slot) => (slot < 32 ? 0.8 : 0.2));
  expect(1 / shareOf(34)).toBeCloseTo(200, 0);
});

test('a viewer who has stopped counts less and less, and then not at all', () => {
  const { play, shareOf } = after(30, [[FILM, 0], ...others]);
  play(30, 34, others);
  expect(1 / shareOf(34)).toBeGreaterThan(150);
  expect(shareOf(34)).toBeGreaterThan(0);
  play(34, 45, others);
  expect(shareOf(34)).toBe(0);
});

test('a prefetched segment earns nothing from those behind it until a viewer has taken it', () => {
  const { shareOf } = after(30, [
    [FILM, 0],
    [FILM, 5],
  ]);
  expect([shareOf(35, 0, false), shareOf(34, 0, false) > 0]).toEqual([0, true]);
});

test('it learns the pace of a thousand viewers who all come at once', () => {
  const crowd = Array.from({ length: 999 }, (_, nth) => [OTHER + nth, 0]);
  expect(1 / after(30, [[FILM, 0], ...crowd]).shareOf(34) / 5000).toBeCloseTo(1, 1);
});
