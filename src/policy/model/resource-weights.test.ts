import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Reservations } from '../admission/reservations.js';
import { CostModel } from './cost-model.js';
import { pressureOf, ResourceWeights } from './resource-weights.js';

test("α moves a tenth of the difference in pressure, within its bounds, where the paper's jumps", () => {
  const weights = new ResourceWeights({ cpu: 1, network: 1 });
  weights.updateAlpha({ cpu: 0, network: 0 });
  expect([weights.alpha, weights.networkShare]).toEqual([0.5, 0.5]);
  weights.updateAlpha({ cpu: 0.1, network: 0.3 });
  expect(weights.alpha).toBeCloseTo(0.52, 12);
  expect(weights.networkShare).toBeCloseTo(0.75, 12);
  const ends = [0, 1].map((network) => {
    for (let window = 0; window < 20; window++) {
      weights.updateAlpha({ cpu: 1 - network, network });
    }
    return weights.alpha;
  });
  expect(ends).toEqual([0.05, 0.95]);
});

test('pressure rises with utilisation and queueing before anyone is blocked', () => {
  const easy = { blocked: 0, queued: 0, utilisation: 0.4 };
  const pressures = [
    easy,
    { ...easy, utilisation: 0.9 },
    { ...easy, queued: 1 },
    { ...easy, blocked: 1, queued: 1 },
  ];
  expect(pressures.map(pressureOf)).toEqual([0, 0.4, 0.25, 1]);
});

test('a need fits beside what is reserved, or is short of the resource that it overruns', () => {
  const capacity = { cpu: 2, network: 100 };
  const reservations = new Reservations();
  const shortFor = (cpu, network, behind) => reservations.shortFor({ cpu, network }, capacity, behind);
  expect(shortFor(50, 5000, 'cpu')).toBeUndefined();
  reservations.add({ cpu: 1.5, network: 80 });
  expect([shortFor(0.1, 4), shortFor(0.3, 4), shortFor(0.1, 6), shortFor(0.3, 60)]).toEqual([
    undefined,
    'cpu',
    'network',
    'network',
  ]);
  expect([shortFor(0.1, 0, 'cpu'), shortFor(0.01, 1, 'cpu'), shortFor(0.01, 1, 'network')]).toEqual([
    'cpu',
    undefined,
    'network',
  ]);
  reservations.add({ cpu: 5, network: 500 });
  expect([shortFor(0, 0), shortFor(0.02, 0)]).toEqual([undefined, undefined]);
  for (let viewer = 0; viewer < 10; viewer++) {
    reservations.add({ cpu: 0.02, network: 0 });
  }
  expect([shortFor(0, 0, 'cpu'), shortFor(0.02, 0)]).toEqual([undefined, 'cpu']);
});

test("the cost model finds each codec's two rates from noisy jobs, and leaves other codecs alone", () => {
  const rate = (least, most) => fc.double({ min: least, max: most, noNaN: true });
  fc.assert(
    fc.property(rate(0.001, 0.02), rate(0.002, 0.05), (decode, encode) => {
      const model = new CostModel();
      const works = [
        [62, 62],
        [62, 28],
        [62, 7],
        [28, 7],
      ].map(([decodedMegapixels, encodedMegapixels]) => ({
        codec: 'hevc',
        decodedMegapixels,
        encodedMegapixels,
      }));
      const truth = (work) => decode * work.decodedMegapixels + encode * work.encodedMegapixels;
      for (let job = 0; job < 400; job++) {
        model.observe(works[job % 4], truth(works[job % 4]) * [0.8, 1, 1.2][job % 3]);
      }
      const unseen = { codec: 'hevc', decodedMegapixels: 250, encodedMegapixels: 60 };
      expect(Math.abs(model.predict(unseen) / truth(unseen) - 1)).toBeLessThan(0.05);
      expect(model.predict({ ...unseen, codec: 'vp9' })).toBe(new CostModel().predict(unseen));
    }),
  );
});

test('whatever jobs report, a forecast stays positive and finite', () => {
  const job = fc.tuple(fc.nat(500), fc.nat(500), fc.oneof(fc.nat(3), fc.constant(1e9)));
  fc.assert(
    fc.property(fc.array(job), (jobs) => {
      const model = new CostModel();
      for (const [decodedMegapixels, encodedMegapixels, cpuSeconds] of jobs) {
        model.observe({ codec: 'x', decodedMegapixels, encodedMegapixels }, cpuSeconds);
      }
      const parts = [0, 1].map((part) =>
        model.predict({ codec: 'x', decodedMegapixels: part, encodedMegapixels: 1 - part }),
      );
      expect(parts.every((seconds) => seconds > 0 && seconds < Infinity)).toBe(true);
    }),
  );
});
