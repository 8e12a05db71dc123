import { expect, test } from 'vitest';
import { ClockMender } from './clock.js';

const SECOND = 90_000;

/** Takes [stream, second] pairs of one-second packets, and returns their mended times. */
function mend(packets) {
  const clock = new ClockMender();
  return packets.map(
    ([stream, second], byte) => second + clock.observe(stream, byte, second * SECOND, SECOND) / SECOND,
  );
}

test.each([3, 9000])('streams that jump together to %i s run on, in sync', (to) => {
  const packets = [
    [0, 100],
    [1, 100],
    [0, 101],
    [1, 101],
    [0, to],
    [1, to],
    [0, to + 1],
    [1, to + 1],
  ];
  expect(mend(packets)).toEqual([100, 100, 101, 101, 102, 102, 103, 103]);
});

test('a stream that only paused keeps its time', () => {
  const video = Array.from({ length: 30 }, (_, second) => [0, second]);
  expect(mend([[1, 0], ...video, [1, 30]]).at(-1)).toBe(30);
});
