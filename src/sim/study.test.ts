import { expect, test } from 'vitest';
import { estimate } from './study.js';

test("a confidence interval is Student's", () => {
  const { metrics, confidence } = estimate([1, 2, 6].map((figure) => ({ metrics: { figure } })));
  expect(metrics.figure).toBe(3);
  expect(confidence.figure).toBeCloseTo(4.303 * Math.sqrt(7 / 3), 9);
});
