import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cutTimeline, spans, suitsRemux } from './timeline.js';

const SECOND = 90_000;
const TARGET = 2 * SECOND;

test('segment boundaries cover any title in pieces near the target, and those of a remux are keyframes among them', () => {
  const gaps = fc.array(
    fc.oneof(fc.integer({ min: 3000, max: 3 * SECOND }), fc.integer({ min: SECOND, max: 40 * SECOND })),
    { minLength: 1 },
  );
  fc.assert(
    fc.property(
      gaps,
      fc.nat(SECOND / 2),
      fc.constantFrom(1501.5, 3753.75, 3600, 5 * SECOND),
      (lengths, startTicks, frameTicks) => {
        const times = lengths.map((_, index) =>
          lengths.slice(0, index + 1).reduce((sum, length) => sum + length, startTicks),
        );
        const endTicks = times.pop();
        const { boundaryTicks, keyBoundaryTicks } = cutTimeline(
          { startTicks, endTicks },
          times,
          TARGET,
          frameTicks,
        );
        expect([boundaryTicks[0], boundaryTicks.at(-1)]).toEqual([startTicks, endTicks]);
        expect(boundaryTicks.every(Number.isInteger)).toBe(true);
        expect(boundaryTicks).toEqual(expect.arrayContaining(keyBoundaryTicks));
        expect(times).toEqual(expect.arrayContaining(keyBoundaryTicks.slice(1, -1)));
        for (const span of spans(boundaryTicks)) {
          expect(span.endTicks - span.startTicks).toBeGreaterThanOrEqual(
            Math.min(TARGET / 2, endTicks - startTicks),
          );
          expect(span.endTicks - span.startTicks).toBeLessThanOrEqual(1.5 * TARGET);
        }
      },
    ),
  );
});

test('a long GOP is split on whole frames, and is too long to remux past twelve and a half seconds', () => {
  const timeline = (seconds) => cutTimeline({ startTicks: 0, endTicks: seconds * SECOND }, [], TARGET, 3600);
  expect(timeline(7).boundaryTicks.map((ticks) => ticks / 3600)).toEqual([0, 44, 88, 131, 175]);
  expect([suitsRemux(timeline(12)), suitsRemux(timeline(13))]).toEqual([true, false]);
});
