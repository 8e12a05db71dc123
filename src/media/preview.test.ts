import fc from 'fast-check';
import { expect, test } from 'vitest';
import { momentsOf } from './preview.js';
import { keyframeBefore } from './thumbnails.js';
import { toTicks } from './ticks.js';

const FRAME_TICKS = toTicks(0.04);

test('moments lie inside the span, in order, and near a keyframe, however long the span and its GOPs are', () => {
  const seconds = (min: number, max: number) => fc.double({ min, max, noNaN: true }).map(toTicks);
  const lengths = fc.oneof(seconds(10.01, 20), seconds(20, 86_400));
  const gops = fc.array(fc.oneof(seconds(0.04, 12), seconds(12, 5000)), { maxLength: 200 });
  fc.assert(
    fc.property(seconds(0, 100), lengths, gops, (startTicks, lengthTicks, gopTicks) => {
      const title = {
        seekPoints: gopTicks.map((_, nth) => ({
          ticks: gopTicks.slice(0, nth + 1).reduce((sum, gop) => sum + gop),
        })),
      };
      const span = { startTicks, endTicks: startTicks + lengthTicks };
      const moments = momentsOf(title, FRAME_TICKS, span);
      const starts = moments.flat().map((range) => range.startTicks);
      expect(moments).toHaveLength(5);
      expect(starts).toEqual(starts.toSorted((one, other) => one - other));
      for (const range of moments.flat()) {
        expect(range.startTicks).toBeGreaterThanOrEqual(span.startTicks);
        expect(range.endTicks).toBeLessThanOrEqual(span.endTicks);
        const readFrom = Math.max(startTicks, keyframeBefore(title, range.startTicks));
        expect(range.startTicks - readFrom).toBeLessThanOrEqual(900 * FRAME_TICKS);
      }
    }),
  );
});
