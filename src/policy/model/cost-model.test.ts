import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CostModel } from './cost-model.js';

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
