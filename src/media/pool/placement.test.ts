import { expect, test } from 'vitest';
import { PRIORITY } from '../protocol.js';
import { place } from './placement.js';

const SECOND = 90_000;
const { urgent, prefetch } = PRIORITY;

function task(priority, second, { readerKey = 'film', keySecond = 0 } = {}) {
  const range = { startTicks: second * SECOND, endTicks: (second + 2) * SECOND };
  return {
    priority,
    cancelled: false,
    job: { kind: 'video', readerKey, range, entries: [{ ticks: keySecond * SECOND }] },
  };
}

const worker = (tasks = [], cursors = []) => ({ tasks, cursors, isStarted: true });
const cursorAt = (second) => ({ readerKey: 'film', positionTicks: second * SECOND });

test('a piece deep in a group waits for the worker that is decoding the one before', () => {
  const before = task(prefetch, 20);
  expect(place(task(urgent, 22), [worker(), worker([before])])).toEqual({ kind: 'wait', behind: before });
});

test('a viewer does not wait to save a little decoding, but prefetch does', () => {
  const workers = [worker([task(urgent, 0, { readerKey: 'other' })], [cursorAt(2)]), worker()];
  expect(place(task(urgent, 2), workers)).toEqual({ kind: 'run', worker: workers[1] });
  expect(place(task(prefetch, 2), workers).kind).toBe('wait');
});

test('a reader that is past the piece, or before its keyframe, is no reason to wait', () => {
  const workers = [worker([task(urgent, 0, { readerKey: 'other' })], [cursorAt(50), cursorAt(8)]), worker()];
  expect(place(task(prefetch, 30, { keySecond: 10 }), workers)).toEqual({ kind: 'run', worker: workers[1] });
});

test('a viewer takes an idle worker, else pauses prefetch, and never pauses another viewer', () => {
  const [idle, early, busy] = [
    worker(),
    worker([task(prefetch, 0, { readerKey: 'a' })]),
    worker([task(urgent, 0, { readerKey: 'b' })]),
  ];
  expect(place(task(urgent, 0), [busy, early, idle]).worker).toBe(idle);
  expect(place(task(urgent, 0), [busy, early]).worker).toBe(early);
  expect(place(task(urgent, 0), [busy]).kind).toBe('wait');
});

test("a player's retry finds the reader of the job that it gave up on", () => {
  const abandoned = { ...task(urgent, 600), cancelled: true };
  expect(place(task(urgent, 600), [worker(), worker([abandoned])])).toEqual({
    kind: 'wait',
    behind: abandoned,
  });
});
