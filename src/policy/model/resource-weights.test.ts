import { expect, test } from 'vitest';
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

test('a fixed α holds under both rules, and the learned one waits', () => {
  const weights = new ResourceWeights({ cpu: 1, network: Infinity });
  weights.alpha = 0.8;
  weights.updateAlpha({ cpu: 1, network: 0 });
  expect([weights.alpha, weights.paperAlpha, weights.learnedAlpha]).toEqual([0.8, 0.8, 0.5]);
  weights.alpha = 1;
  expect(weights.weigh(weights.alpha, 2, 100)).toBeGreaterThan(weights.weigh(weights.alpha, 1, 100));
});
