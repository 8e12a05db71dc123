import fc from 'fast-check';
import { expect, test } from 'vitest';
import { prefetchDepth } from './prefetch.js';

test('the depth grows from one segment to three, and is one again after a seek', () => {
  let depth = 0;
  const depths = [false, true, true, true, false, true].map((isInOrder) => {
    depth = prefetchDepth(depth, isInOrder);
    return depth;
  });
  expect(depths).toEqual([1, 2, 3, 3, 1, 2]);
});

test('the depth is the length of the latest run of segments in order, up to the limit', () => {
  fc.assert(
    fc.property(fc.array(fc.boolean(), { maxLength: 40 }), fc.nat(6), (later, maxDepth) => {
      const requests = [false, ...later];
      const depth = requests.reduce((before, isInOrder) => prefetchDepth(before, isInOrder, maxDepth), 0);
      expect(depth).toBe(Math.min(requests.length - requests.lastIndexOf(false), maxDepth));
    }),
    { seed: 1 },
  );
});
