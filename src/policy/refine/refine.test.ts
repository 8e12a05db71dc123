import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DEFAULT_PRICES, isWorthRefining, refinementGain } from './refine.js';

const anySegment = fc.record({
  codec: fc.constantFrom('h264', 'av1'),
  isDerived: fc.boolean(),
  sizeBytes: fc.integer({ min: 1, max: 1e8 }),
  encodeCpuSeconds: fc.double({ min: 0.001, max: 100, noNaN: true }),
  originBytes: fc.nat(1e8),
});
const USUAL = { codec: 'h264', isDerived: false, sizeBytes: 500_000, encodeCpuSeconds: 0.6, originBytes: 0 };

test('60 requests always qualify a segment, and one never does', () =>
  fc.assert(
    fc.property(anySegment, (segment) => {
      expect(isWorthRefining({ ...segment, expectedRequests: 60 })).toBe(true);
      expect(isWorthRefining({ ...segment, expectedRequests: 1 })).toBe(false);
    }),
  ));

test('between those the prices decide, and a remote source counts', () => {
  const prospect = { ...USUAL, expectedRequests: 12 };
  expect(isWorthRefining(prospect)).toBe(true);
  expect(isWorthRefining(prospect, { ...DEFAULT_PRICES, sentByte: 0.001e-9 })).toBe(false);
  expect(isWorthRefining({ ...prospect, originBytes: 10e6 })).toBe(false);
  expect(isWorthRefining({ ...prospect, expectedRequests: 60, originBytes: Infinity })).toBe(false);
  expect(refinementGain({ ...prospect, isDerived: true })).toBeGreaterThan(refinementGain(prospect));
});
