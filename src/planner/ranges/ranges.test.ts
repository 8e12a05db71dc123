import { Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { makePlan } from '../plan.js';
import { piecesOf } from './pieces.js';

/** Rows are of URL, status, bytes, range and client. */
async function replay(rows, cacheSize = 1e12) {
  const text = ['url,status,bytes,range,client', ...rows.map((row) => row.join())].join('\n');
  const { log, results, bounds, assumptions } = await makePlan(
    [{ name: 'log', chunks: Readable.from([Buffer.from(text)]), columns: {} }],
    { policies: ['lru'], cacheSizes: [cacheSize] },
  );
  return { ...log, ...results[0].metrics, bound: bounds[0].metrics, assumed: assumptions.join() };
}

const ranged = (url, start, length) => [url, 206, length, `bytes=${start}-${start + length - 1}`];

test('hits and origin bytes are those of a cache that tracks every byte, and stay within the bound', async () => {
  const request = fc.tuple(fc.constantFrom('/a.mp4', '/b.mp4'), fc.nat(40), fc.integer({ min: 1, max: 20 }));
  await fc.assert(
    fc.asyncProperty(fc.array(request, { minLength: 1, maxLength: 30, size: 'max' }), async (requests) => {
      const held = new Set();
      const hits = requests.filter(([url, start, length]) => {
        const before = held.size;
        for (let at = start; at < start + length; at++) {
          held.add(url + at);
        }
        return held.size === before;
      });
      const rows = requests.map((each) => ranged(...each));
      expect(await replay(rows)).toMatchObject({
        hitRatio: hits.length / requests.length,
        originBytes: held.size,
        workingSetBytes: held.size,
      });
      const small = await replay(rows, 25);
      expect(small.hitRatio).toBeLessThanOrEqual(small.bound.hitRatio + 1e-9);
    }),
    { seed: 19, numRuns: 25 },
  );
});

test('a whole response serves later ranges, and one that was cut short serves only what it sent', async () => {
  const rows = [
    ['/a.mp4', 200, 1e6, ''],
    ranged('/a.mp4', 5e5, 1000),
    ['/b.mp4', 206, 1000, 'bytes=0-999999'],
    ranged('/b.mp4', 5e5, 1000),
  ];
  expect(await replay(rows)).toMatchObject({ hitRatio: 0.25, originBytes: 1_002_000 });
});

test('headers that a log counts among the bytes do not make a repeat a miss', async () => {
  const rows = [300, 340, 420].map((headers) => ['/a.mp4', 206, 1e6 + headers, 'bytes=5000-']);
  expect((await replay(rows)).hitRatio).toBe(2 / 3);
});

test('a range from the end hits only itself', async () => {
  const rows = ['bytes=-500', 'bytes=0-499', 'bytes=-500'].map((range) => ['/a.mp4', 206, 500, range]);
  expect((await replay(rows)).hitRatio).toBe(1 / 3);
});

test('a segment that is asked for as a range stays one, and a file of byte-range HLS is none', async () => {
  const rows = [
    ranged('/all/stream_0.ts', 0, 700),
    ranged('/all/stream_0.ts', 700, 700),
    ['/t/720p/1.ts', 200, 700, ''],
    ranged('/t/720p/1.ts', 0, 700),
    ['/t/720p/1.ts', 206, 700, ''],
    ['/v/a.mp4/e1/720p/1.m4s', 200, 700, ''],
    ranged('/v/a.mp4/e1/720p/1.m4s', 300, 400),
  ];
  expect(await replay(rows)).toMatchObject({ titles: 2, segments: 2, objects: 4, hitRatio: 3 / 7 });
});

test('ranges that all overlap are replayed as a bounded number of pieces, which keep their bytes', () => {
  const spans = Array.from({ length: 1000 }, (_, nth) => ({
    start: nth,
    end: 5000 + nth,
    isExact: true,
    requests: 1,
  }));
  const { pieces, isExact } = piecesOf(spans, 16);
  expect([isExact, pieces.length, pieces.reduce((sum, { bytes }) => sum + bytes, 0)]).toEqual([
    false,
    32,
    5999,
  ]);
});

describe('where the range is not logged', () => {
  const viewing = (client, lengths) => lengths.map((bytes) => ['/a.mp4', 206, bytes, '', client]);

  test.each([2 ** 20, 2 ** 20 + 312, 1e6])('chunks of %d bytes never hit', async (bytes) => {
    const lengths = Array(20).fill(bytes);
    const { hitRatio, assumed } = await replay([...viewing('a', lengths), ...viewing('b', lengths)]);
    expect([hitRatio, assumed]).toEqual([0, expect.stringMatching(/40 of the responses are partial/)]);
  });

  test("odd lengths hit for a second viewer, but not among one viewer's own", async () => {
    const lengths = [700_112, 650_668, 700_112];
    expect((await replay(viewing('a', lengths))).hitRatio).toBe(0);
    expect((await replay([...viewing('a', lengths), ...viewing('b', lengths)])).hitRatio).toBe(0.5);
  });
});
