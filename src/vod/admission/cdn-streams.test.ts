import { expect, test } from 'vitest';
import { CdnStreams } from './cdn-streams.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);
const title = { boundaryTicks: range(10_001).map((cut) => cut * 180_000) };
const ADMITTED = { isWatching: true, grantedHeight: 360 };

function follower() {
  const streams = new CdnStreams();
  const ask = (index, { cohort = 'now', needsWork = true } = {}) => {
    const rendition = { id: '360p', kind: 'encoded' };
    const ref = { asset: { key: 'film' }, title, graph: { isLead: () => true }, rendition, index };
    return streams.handOver(cohort, ref, needsWork);
  };
  const play = (first, count) => {
    for (const step of range(count)) {
      ask(first + step).record(ADMITTED);
    }
  };
  return { ask, play };
}

test('rights reach from past the start of a stream to just beyond its end, in its own cohort', () => {
  const { ask, play } = follower();
  play(10, 5);
  expect(range(30).filter((index) => ask(index).isWatching)).toEqual([11, 12, 13, 14, 15, 16, 17, 18]);
  expect(ask(15, { cohort: 'later' }).isWatching).toBe(false);
  expect([12, 15].map((index) => ask(index, { needsWork: false }).grantedHeight)).toEqual([undefined, 360]);
});

test('a flood at other places does not push a long stream out', () => {
  const { ask, play } = follower();
  play(0, 5);
  for (const nth of range(500)) {
    play(100 + 10 * nth, 1);
  }
  expect(ask(5).continued?.segments).toBe(5);
});

test('new streams grow side by side in a table full of longer ones', () => {
  const { ask, play } = follower();
  for (const nth of range(200)) {
    play(100 + 20 * nth, 10);
  }
  for (const step of range(3)) {
    play(step, 1);
    play(50 + step, 1);
  }
  expect([3, 53].map((index) => ask(index).continued?.segments)).toEqual([3, 3]);
});
