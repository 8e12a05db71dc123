import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { POLICY_NAMES } from '../../policy/policies.js';
import { REFINEMENT } from '../../policy/refine/refine.js';
import { Random } from '../../sim/random.js';
import { makePlan } from '../plan.js';
import { cpuSecondsFor } from '../prices.js';
import { ENCODED_VIDEO } from './log-service.js';
import { chargesFor, DEFAULT_TARIFF, MONTH_SECONDS } from './tariff.js';

const BYTES = 700_000;
const MEGAPIXELS = (2 * 30 * 1280 * 720) / 1e6;
/** Of one 720p segment, from a source of that height. */
const CPU = cpuSecondsFor(MEGAPIXELS, MEGAPIXELS);

/** A viewing's requests, in real time. */
const viewing = (at, segments, title = 'a', rung = '720p') =>
  Array.from({ length: segments }, (_, slot) => [at + 2 * slot, `/v/${title}.mp4/e1/${rung}/${slot}.m4s`]);
const crowd = (viewers, segments, ...where) =>
  Array.from({ length: viewers }, (_, nth) => viewing(600 * nth, segments, ...where)).flat();

function planOf(text, { policies = ['rac'], cacheSizes, prices, ...bill } = {}) {
  return makePlan([{ name: 'log', chunks: Readable.from([Buffer.from(text)]), columns: {} }], {
    policies,
    cacheSizes,
    bill: { writeOffMonths: 12, prices: { ...DEFAULT_TARIFF, ...prices }, ...bill },
  });
}

/** The log lasts a month, so that a month's figures are its own. */
async function billOf(requests, options) {
  const lines = [[0, '/'], ...requests.toSorted(([one], [other]) => one - other), [MONTH_SECONDS - 1, '/']];
  const text = lines.map(([at, url]) => `${1_700_000_000 + at},${url},${BYTES}`).join('\n');
  return (await planOf(`time,url,size\n${text}\n`, options)).bill;
}

test('each price applies to its own unit', () => {
  const usage = { cpuSeconds: 7200, storedBytes: 3e9, diskBytes: 5e9, sentBytes: 7e9 };
  expect(chargesFor(usage, { cpu: 1, storage: 10, disk: 100, sent: 1000 })).toEqual({
    cpu: 2,
    storage: 530,
    sent: 7000,
    total: 7532,
  });
});

test('three viewings cost three encodes for each viewer, one in Weir, and a twelfth of a slow one in advance', async () => {
  const { weir, perViewer, inAdvance } = await billOf(crowd(3, 10), { cacheSizes: [10 * BYTES] });
  const near = (usage) =>
    Object.fromEntries(Object.entries(usage).map(([name, value]) => [name, expect.closeTo(value, 4)]));
  expect(weir.usage).toEqual(
    near({ cpuSeconds: 10 * CPU, storedBytes: 10 * BYTES, diskBytes: 10 * BYTES, sentBytes: 30 * BYTES }),
  );
  const { perViewer: fast, inAdvance: slow } = ENCODED_VIDEO;
  expect(perViewer.usage).toEqual(
    near({
      cpuSeconds: 30 * CPU * fast.cpuRatio,
      storedBytes: 10 * BYTES,
      diskBytes: 0,
      sentBytes: 30 * BYTES * fast.sizeRatio,
    }),
  );
  expect(inAdvance.usage).toEqual(
    near({
      cpuSeconds: (10 * CPU * slow.cpuRatio) / 12,
      storedBytes: 10 * BYTES * (1 + slow.sizeRatio),
      diskBytes: 0,
      sentBytes: 30 * BYTES * slow.sizeRatio,
    }),
  );
});

test('what Weir copies, the others neither encode nor store again', async () => {
  const { weir, perViewer, inAdvance } = await billOf(crowd(60, 10, 'a', 'source'));
  expect(perViewer.usage.cpuSeconds).toBeLessThan(600 * CPU * 0.02);
  expect(inAdvance.usage).toMatchObject({ cpuSeconds: 0, storedBytes: weir.usage.storedBytes });
  expect([weir, perViewer, inAdvance].map(({ usage }) => usage.sentBytes)).toEqual(
    Array(3).fill(600 * BYTES),
  );
});

test('Weir pays for what it prefetched for a viewer who left, unless that was cached', async () => {
  const options = { cacheSizes: [1e9] };
  const leavesFirst = await billOf([...viewing(0, 5), ...viewing(3600, 20)], options);
  expect(leavesFirst.weir.unwatchedCpuSeconds).toBeCloseTo(3 * CPU);
  expect(leavesFirst.weir.usage.cpuSeconds).toBeCloseTo(23 * CPU);
  const leavesAtOnce = await billOf([...viewing(0, 1), ...viewing(3600, 20)], options);
  expect(leavesAtOnce.weir.unwatchedCpuSeconds).toBeCloseTo(CPU);
  const leavesLater = await billOf([...viewing(0, 20), ...viewing(3600, 5)], options);
  expect(leavesLater.weir.unwatchedCpuSeconds).toBe(0);
});

test('a popular segment is refined once and then sent smaller, unless sending is free', async () => {
  const requests = crowd(200, 4);
  const { weir } = await billOf(requests);
  const { cpuRatio, sizeRatio } = REFINEMENT.h264;
  expect(weir.refineCpuSeconds).toBeCloseTo(4 * CPU * cpuRatio);
  expect(weir.usage.sentBytes).toBeGreaterThan(800 * BYTES * sizeRatio);
  expect(weir.usage.sentBytes).toBeLessThan(4 * BYTES * (60 + 140 * sizeRatio));
  expect((await billOf(requests, { prices: { sent: 0 } })).weir).toMatchObject({
    refine: false,
    savedBytes: 0,
  });
});

test('the cache is the one that costs least at the prices', async () => {
  const requests = crowd(3, 10);
  expect((await billOf(requests, { prices: { disk: 0 } })).weir.cacheSize).toBe(10 * BYTES);
  expect((await billOf(requests, { prices: { disk: 100 } })).weir.cacheSize).toBe(0);
});

test('titles that nobody watches are stored by all, and encoded only in advance', async () => {
  const shown = await billOf(crowd(3, 18));
  const whole = await billOf(crowd(3, 18), { libraryHours: 1, writeOffMonths: 24 });
  expect(shown.libraryHours).toBeCloseTo(0.01);
  expect(whole.inAdvance.usage.cpuSeconds).toBeCloseTo(50 * shown.inAdvance.usage.cpuSeconds);
  expect(whole.weir.usage).toEqual({ ...shown.weir.usage, storedBytes: expect.closeTo(1800 * BYTES) });
  expect(whole.perViewer.usage.storedBytes).toBe(whole.weir.usage.storedBytes);
  await expect(billOf(crowd(3, 18), { libraryHours: 0.005 })).rejects.toThrow(
    'the log alone shows 0.01 hours',
  );
});

test.each(POLICY_NAMES)(
  'under %s Weir makes each segment at least once, and at most for each request',
  async (policy) => {
    const random = new Random(3, policy);
    const requests = Array.from({ length: 300 }, (_, nth) =>
      viewing(7 * nth, 1 + random.below(8), `t${random.below(1 + random.below(8))}`),
    ).flat();
    const { weir } = await billOf(requests, { policies: [policy], cacheSizes: [20 * BYTES] });
    const misses = (weir.usage.cpuSeconds - weir.unwatchedCpuSeconds - weir.refineCpuSeconds) / CPU;
    expect(weir.policy).toBe(policy);
    expect(misses).toBeGreaterThan(new Set(requests.map(([, url]) => url)).size);
    expect(misses).toBeLessThan(requests.length + 0.001);
    expect(weir.usage.sentBytes + weir.savedBytes).toBeCloseTo(requests.length * BYTES, 0);
  },
);

test.each([
  ['no sizes', 'time,url\n1700000000,/t/720p/1.ts\n1700000600,/t/720p/2.ts\n'],
  ['no HLS or DASH segments', 'time,url,size\n1700000000,/a.png,5\n1700000600,/b.png,5\n'],
  ['no usable times', 'url,size\n/t/720p/1.ts,5\n/t/720p/2.ts,5\n'],
])('a log with %s has no bill, and says so', async (cause, text) => {
  const { bill, whyNoBill } = await planOf(text);
  expect([bill, whyNoBill]).toEqual([undefined, expect.stringContaining(cause)]);
});
