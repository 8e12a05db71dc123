import fc from 'fast-check';
import { expect, test } from 'vitest';
import { windowNeed } from './roc.js';
import { Stream } from './stream.js';

test('a leader and a follower are as near as a search of every listed viewer finds', () => {
  const step = fc.tuple(fc.nat(11), fc.option(fc.oneof(fc.nat(3), fc.nat(400))));
  fc.assert(
    fc.property(fc.array(step, { size: 'medium' }), (steps) => {
      const stream = new Stream('film/720p');
      const viewers = Array.from({ length: 12 }, () => ({ index: 0, place: -1 }));
      const listed = new Set();
      stream.viewerCount = viewers.length;
      for (const [who, index] of steps) {
        const viewer = viewers[who];
        stream.unlist(viewer);
        listed.delete(viewer);
        if (index !== null) {
          viewer.index = index;
          stream.list(viewer);
          listed.add(viewer);
        }
        const gaps = [...listed].filter((each) => each !== viewer).map((each) => each.index - viewer.index);
        const least = (all) => Math.min(...all.filter((gap) => gap <= 150));
        const found = [stream.leaderOf(viewer), stream.followerOf(viewer)];
        expect(found.map((other) => (other ? Math.abs(other.index - viewer.index) : Infinity))).toEqual([
          least(gaps.filter((gap) => gap >= 0)),
          least(gaps.filter((gap) => gap < 0).map(Math.abs)),
        ]);
        expect(found.every((other) => !other || (other !== viewer && listed.has(other)))).toBe(true);
      }
    }),
  );
});

test('a need follows the sizes, and is shared until an eighth of them have changed', () => {
  const stream = new Stream('film/720p');
  const note = (count, sizeBytes) => {
    for (let index = 0; index < count; index++) {
      stream.noteSize(index, sizeBytes);
    }
  };
  note(1, 100);
  expect(stream.needOf(2)).toEqual(windowNeed([100], 2));
  note(512, 100);
  const needs = new Set();
  for (let count = 1; count <= 512; count++) {
    note(count, 300);
    needs.add(stream.needOf(2));
  }
  expect(needs.size).toBeLessThanOrEqual(9);
  expect(stream.needOf(2).mean).toBeGreaterThan(550);
});
