import { expect, onTestFinished, test, vi } from 'vitest';
import { ResourceWeights } from '../../policy/model/resource-weights.js';
import { LoadMonitor } from './load-monitor.js';

test("the paper's α goes by who was blocked, however busy the workers are", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const weights = new ResourceWeights({ cpu: 1, network: 1e6 });
  weights.followsPaper = true;
  const pool = { cpuSeconds: 0, urgentWaitSeconds: 1 };
  const load = { busySeconds: 0, bytesRead: 0 };
  const limiter = { ...load, load, bytesReadInPlace: 0, limitBytesPerSecond: 1e6 };
  const monitor = new LoadMonitor({ pool, limiter, weights, clock: { now: Date.now } });
  const afterBusyWindow = () => {
    pool.cpuSeconds += 2;
    vi.advanceTimersByTime(2000);
    return weights.alpha;
  };
  expect(afterBusyWindow()).toBe(0.5);
  monitor.count('admitted');
  for (const short of ['network', 'network', 'network', 'cpu'] as const) {
    monitor.count('refused', short);
  }
  expect(afterBusyWindow()).toBeCloseTo(0.75, 12);
  expect(afterBusyWindow()).toBeCloseTo(0.75, 12);
});
