import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Random, zipfWeights } from '../sim/random.js';
import { oldestFirst } from './log/rotation.js';
import { makePlan } from './plan.js';

const START = Date.UTC(2025, 2, 14, 11) / 1000;
const HEADER = 'time,url,size,client';

function plan(files, question = { policies: ['lru', 'rac'], cacheSizes: [100_000] }) {
  const sources = files.map(([name, lines]) => {
    const text = Buffer.from(lines.join('\n'));
    return { name, chunks: Readable.from([name.endsWith('.gz') ? gzipSync(text) : text]), columns: {} };
  });
  return makePlan(sources, question);
}

function rows(count, secondsApart) {
  const choose = new Random(3, 'files').chooser(zipfWeights(200, 0.8));
  return Array.from({ length: count }, (_, nth) => {
    const id = choose();
    const time = START + Math.floor(nth * secondsApart);
    return [time, `/t${id % 5}/720p/${id}.ts`, 1000 + 7 * id, `10.0.0.${nth % 31}`];
  });
}

const table = (part) => [HEADER, ...part.map((row) => row.join())];
/** Costs are summed by object, in the order in which the files are read, so their last digits may differ. */
const figures = ({ results, bounds, log }) =>
  JSON.stringify([results, bounds, log.busyHour, log.requests], (_, value) =>
    typeof value === 'number' ? value.toPrecision(10) : value,
  );

test('rotated files in the order of a shell give the figures of the one log, though they part within a second', async () => {
  const all = rows(1000, 0.3);
  const part = (nth) => table(all.slice(251 * nth, 251 * (nth + 1)));
  const rotated = await plan([
    ['access.log', []],
    ['access.log.1', part(3)],
    ['access.log.10.gz', part(0)],
    ['access.log.2.gz', part(2)],
    ['access.log.3.gz', part(1)],
    ['access.log.4.gz', [HEADER]],
  ]);
  expect(figures(rotated)).toEqual(figures(await plan([['all', table(all)]])));
  expect(rotated.log).toMatchObject({ name: 'access.log with 5 more files', skipped: [] });
  expect(rotated.assumptions.join()).toMatch(/merged by time.*No request was found in 2 of the 6 files/);
});

test('the logs of several servers are merged by time, each in its own format', async () => {
  const all = rows(5000, 2);
  const random = new Random(5, 'servers');
  const servers = Array.from({ length: 7 }, () => []);
  for (const row of all) {
    servers[random.below(servers.length)].push(row);
  }
  const json = (part) => part.map(([ts, uri, bytes, ip]) => JSON.stringify({ ts, uri, bytes, ip }));
  const merged = await plan(
    servers.map((part, nth) => [`web${nth}/log`, nth % 2 ? json(part) : table(part)]),
  );
  expect(figures(merged)).toEqual(figures(await plan([['all', table(all)]])));
});

test('files with no times are replayed from the oldest rotation', async () => {
  const files = [
    ['ids', ['c', 'd']],
    ['ids.10', ['a', 'b']],
    ['ids.2', ['b', 'c']],
  ];
  const { results } = await plan(files, { policies: ['lru'], cacheSizes: [1] });
  expect(results[0].metrics.hitRatio).toBe(2 / 6);
});

test.each([
  [['a.log.10.gz', 'a.log.2.gz', 'a.log.1', 'a.log.0', 'a.log']],
  [['a.2.log.gz', 'a.1.log', 'a.log']],
  [['a.log-20241231.gz', 'a.log-20250101', 'a.log']],
  [['a-2025-03-14T09-00-00.000.log.gz', 'a-2025-03-14T11-00-00.000.log', 'a.log']],
])('%j is the order of age', (names) => {
  const logs = names.map((name) => ({ name }));
  expect(oldestFirst(logs.toReversed())).toEqual(logs);
});

test('a skipped line is named with its file', async () => {
  const { log } = await plan([
    ['a', [...table(rows(3, 1)), 'junk']],
    ['b', [...table(rows(2, 1)), 'junk']],
  ]);
  const examples = [
    { file: 'a', line: 5 },
    { file: 'b', line: 4 },
  ];
  expect(log.skipped).toMatchObject([{ lines: 2, examples }]);
});

test.each([
  [['url,size', '/a,1'], /a has dates and b has no times/],
  [['/a', '/b'], /a has sizes and b has no sizes/],
  [['2025/03/14 11:00:00 [error] 7#7: open() failed'], /Line 1 of b is no request/],
])('a file that does not go with the others is named (%#)', async (lines, message) => {
  const files = [
    ['a', table(rows(3, 1))],
    ['b', lines],
  ];
  await expect(plan(files)).rejects.toThrow(message);
});
