import { expect, test } from 'vitest';
import { SingleFlight } from './single-flight.js';

function deferred() {
  const work = {};
  work.result = new Promise((resolve, reject) => Object.assign(work, { resolve, reject }));
  return work;
}

test('those who ask together share one run, and one who asks after it starts another', async () => {
  const flights = new SingleFlight();
  let runs = 0;
  const ask = (key) => flights.run(key, async () => ++runs);
  expect(await Promise.all([ask('a'), ask('a'), ask('b')])).toEqual([1, 1, 2]);
  expect(await ask('a')).toBe(3);
});

test('a failure reaches all who share the run, and is not remembered', async () => {
  const flights = new SingleFlight();
  const ask = () => flights.run('a', () => Promise.reject(new Error('Down'))).catch(() => 'failed');
  expect(await Promise.all([ask(), ask()])).toEqual(['failed', 'failed']);
  expect(await flights.run('a', async () => 'mended')).toBe('mended');
});

test('a flight that was replaced does not take its successor with it when it ends', async () => {
  const [flights, first, second] = [new SingleFlight(), deferred(), deferred()];
  flights.lead('a', first);
  flights.lead('a', second);
  first.resolve();
  await first.result;
  expect(flights.get('a')).toBe(second);
  second.resolve();
  await second.result;
  expect(flights.has('a')).toBe(false);
});
