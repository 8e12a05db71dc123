import { expect } from 'vitest';

// Left alone, `toEqual` walks a segment byte by byte, which takes seconds.
expect.addEqualityTesters([
  (one, other) => (Buffer.isBuffer(one) && Buffer.isBuffer(other) ? one.equals(other) : undefined),
]);
