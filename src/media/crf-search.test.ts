import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CrfSearch } from './crf-search.js';

const ssimAt = (decibels) => 1 - 10 ** (-decibels / 10);
const OLD = { sizeBytes: 1000, ssim: { luma: ssimAt(15), all: ssimAt(16) } };

function bestOf(encode) {
  const search = new CrfSearch('h264', OLD);
  let best;
  for (let crf = search.next(); crf !== undefined; crf = search.next()) {
    const made = encode(crf, search.tries);
    best = search.isBest(crf, made) ? made : best;
  }
  return { best, tries: search.tries };
}

test('whatever the encoder does, the search ends, and takes only what is a tenth smaller and no worse', () => {
  const decibels = fc.double({ min: 13, max: 18, noNaN: true }).map(ssimAt);
  const made = fc.record({
    sizeBytes: fc.integer({ min: 500, max: 1200 }),
    ssim: fc.record({ luma: decibels, all: decibels }),
  });
  fc.assert(
    fc.property(fc.array(made, { minLength: 4, maxLength: 4 }), (results) => {
      const { best, tries } = bestOf((_, nth) => results[nth]);
      const passing = results
        .slice(0, tries)
        .filter(
          ({ sizeBytes, ssim }) => sizeBytes <= 900 && ssim.luma >= OLD.ssim.luma && ssim.all >= OLD.ssim.all,
        );
      expect(best).toBe(passing.sort((one, other) => one.sizeBytes - other.sizeBytes)[0]);
    }),
  );
});

test('it finds a saving of a fifth, wherever the matching CRF lies', () =>
  fc.assert(
    fc.property(fc.integer({ min: 20, max: 32 }), fc.integer({ min: 4, max: 8 }), (matching, tenths) => {
      const { best } = bestOf((crf) => {
        const loss = (tenths / 10) * (crf - matching);
        return { sizeBytes: 800 * 0.8 ** loss, ssim: { luma: ssimAt(15 - loss), all: ssimAt(16 - loss) } };
      });
      expect(best.sizeBytes).toBeLessThan(860);
    }),
  ));
