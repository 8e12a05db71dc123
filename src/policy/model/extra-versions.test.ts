import { expect, test } from 'vitest';
import { cpuToMake, marginalSaving, maskOf, sourceNeed } from './graph.js';
import { Ladders } from './ladders.js';

const never = { decodeSeconds: Infinity, encodeSeconds: Infinity };
const [HIGH, LOW, STEREO, COPY, SURROUND, AV1] = [0, 1, 2, 3, 4, 5];
const LADDER = [
  { track: 0, fromSourceSeconds: 10, decodeSeconds: 2, encodeSeconds: 5 },
  { track: 0, fromSourceSeconds: 6, decodeSeconds: 1, encodeSeconds: 1 },
  { track: 1, fromSourceSeconds: 0.1, ...never },
  { track: 0, fromSourceSeconds: 0.01, ...never },
  { track: 1, fromSourceSeconds: 0.3, ...never },
  { track: 0, fromSourceSeconds: 20, decodeSeconds: Infinity, encodeSeconds: 15, sources: maskOf([HIGH]) },
];
const SHARES = [0.1, 0.2, 0.75, 0.4, 0.25, 0.3];
const holding = (...versions) => ({ held: maskOf(versions), parents: maskOf(versions) });

test("a track's versions share its requests, wherever they stand in the ladder", () => {
  const ladders = new Ladders();
  ladders.describe('full', LADDER);
  ladders.recordRequest(ladders.named('full'), COPY, 120);
  expect(ladders.named('full').shares).toEqual([0.1, 0.1, 0.5, 0.7, 0.5, 0.1]);
});

test("the source is needed by all of a track's viewers whose version is not held", () => {
  expect(sourceNeed(LADDER, SHARES, holding(STEREO, SURROUND))).toBeCloseTo(1);
  expect(sourceNeed(LADDER, SHARES, holding(LOW, STEREO, SURROUND))).toBeCloseTo(0.8);
  expect(sourceNeed(LADDER, SHARES, holding(HIGH, COPY, STEREO))).toBe(0.25);
});

test('a rung of a second ladder is not made from a smaller one before it', () => {
  expect([HIGH, LOW, COPY].map((from) => cpuToMake(LADDER, from, AV1))).toEqual([17, Infinity, Infinity]);
  expect(marginalSaving(LADDER, SHARES, holding(LOW), LOW).cpuSeconds).toBeCloseTo(0.2 * 6);
  expect(marginalSaving(LADDER, SHARES, holding(HIGH, LOW), HIGH).cpuSeconds).toBeCloseTo(0.1 * 10 + 0.3 * 3);
});

test('a known ladder gains versions and loses none, and keeps its counts', () => {
  const ladders = new Ladders();
  ladders.describe('full', LADDER.slice(0, AV1));
  ladders.recordRequest(ladders.named('full'), LOW, 120);
  ladders.describe('full', LADDER);
  ladders.describe('full', LADDER.slice(0, AV1));
  expect(ladders.named('full').shares).toEqual([0.1, 0.7, 0.5, 0.1, 0.5, 0.1]);
});
