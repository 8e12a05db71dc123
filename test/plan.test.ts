import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { parseHTML } from 'linkedom';
import { expect, test } from 'vitest';
import { MAIN, scratch } from './support/weir.js';

const cwd = scratch();
const plan = (args, input = '') =>
  spawnSync(process.execPath, [MAIN, 'plan', ...args], { cwd, input, encoding: 'utf8' });

test('--json has the shape of weir sim, for a gzipped list on standard input', () => {
  const { stdout } = plan(
    ['-', '--cache-size', '2,1', '--policy', 'LRU', '--json'],
    gzipSync('a\nb\na\na\n'),
  );
  expect(JSON.parse(stdout)).toMatchObject({
    scenario: 'plan',
    seed: 1,
    results: [
      { policy: 'lru', cacheSize: 1, metrics: { hitRatio: 0.25, byteHitRatio: 0.25 } },
      { policy: 'lru', cacheSize: 2, metrics: { hitRatio: 0.5, byteHitRatio: 0.5 } },
    ],
    bounds: [
      { cacheSize: 1, metrics: { hitRatio: 0.5 } },
      { cacheSize: 2, metrics: { hitRatio: 0.5 } },
    ],
  });
});

test('rotated files and standard input are one log, in which a file that is named twice counts once', () => {
  const log = (...rows) => ['time,url,size', ...rows.map(([at, url]) => `${1e9 + at},${url},1`)].join('\n');
  writeFileSync(join(cwd, 'access.log'), log([4, '/b'], [6, '/c']));
  writeFileSync(join(cwd, 'access.log.2.gz'), gzipSync(log([1, '/a'], [3, '/b'])));
  const files = ['access.log', 'access.log.2.gz', '-', './access.log'];
  const { stdout } = plan(
    [...files, '--cache-size', '1', '--policy', 'lru', '--json'],
    log([2, '/a'], [7, '/c']),
  );
  expect(JSON.parse(stdout)).toMatchObject({
    log: { requests: 6 },
    results: [{ metrics: { hitRatio: 0.5 } }],
  });
  expect(plan([...files, '--report', 'access.log.2.gz']).stderr).toContain('would overwrite');
});

test("it recommends, and keeps users' text as text on the terminal and in the report", () => {
  const lines = Array.from(
    { length: 50 },
    (_, nth) =>
      `10.0.0.${nth} - - [14/Mar/2025:11:${10 + nth}:00 +0000] "GET /t/720p/${nth % 5}.ts HTTP/1.1" 200 900000 MISS`,
  );
  writeFileSync(join(cwd, '<b>.log'), [...lines, '<script>\x1b[2J'].join('\n'));
  writeFileSync(join(cwd, 'links.csv'), 'Oslo,<img>,4\n<img>,Rome,9\n');
  const { stdout } = plan(['<b>.log', '--topology', 'links.csv', '--report', 'out.html']);
  expect(stdout).toMatch(/Disk: 4.5 MB .*\n {2}CPU: 1 core.*\n {2}Bandwidth: /);
  expect(stdout).toMatch(/log's own cache.*90.0% fewer misses/);
  expect(stdout).toMatch(/Best controller sites.*: <img> /);
  expect(stdout).toMatch(/^bound +4.5 MB +90.0%.*Left to win: no policy could save over 90.0%/ms);
  expect(stdout).toContain('line 51: <script>?[2J');
  const { document } = parseHTML(readFileSync(join(cwd, 'out.html'), 'utf8'));
  expect(document.querySelectorAll('svg')).toHaveLength(6);
  expect(document.querySelector('.legend').textContent).toBe('raclrubound');
  expect(document.querySelectorAll('script, img, b, link')).toHaveLength(0);
  expect(document.querySelector('h1').textContent).toBe('Plan for <b>.log');
});

test('the bill is in the table, the report and the JSON, at the prices given', () => {
  const lines = Array.from(
    { length: 20 },
    (_, nth) => `${1e9 + 5 * nth},/v/a.mp4/e1/720p/${nth % 5}.m4s,900000`,
  );
  const log = ['time,url,size', ...lines].join('\n');
  const prices = ['--price-cpu', '0', '--price-sent', '0', '--price-disk', '0', '--price-storage', '2'];
  const args = ['-', ...prices, '--library-hours', '100', '--write-off-months', '6'];
  // 100 hours of sources at 450 kB a second are 162 GB.
  expect(plan([...args, '--report', 'bill.html'], log).stdout).toMatch(
    /\nWeir .* 324\.00\n.* 324\.00\nin advance /,
  );
  expect(readFileSync(join(cwd, 'bill.html'), 'utf8')).toMatch(/<td>Weir<.*<td>324\.00</);
  expect(JSON.parse(plan([...args, '--json'], log).stdout).bill).toMatchObject({
    prices: { cpu: 0, sent: 0, disk: 0, storage: 2 },
    writeOffMonths: 6,
    weir: { charges: { total: expect.closeTo(324) } },
  });
  expect(plan(['-', '--no-bill'], log).stdout).not.toMatch(/bill/i);
});

test.each([
  [['-', '--price-cpu', '$0.04'], '--price-cpu must be a number of 0 or more'],
  [['-', '--write-off-months', '0'], '--write-off-months must be a number above 0'],
  [['missing.log'], 'missing.log cannot be read (ENOENT).'],
  [['-', '.'], '. is a folder.'],
  [['-', '--policy', 'lur'], 'is not a policy. Did you mean'],
  [['-', '--alpha', '1.5'], '--alpha must be a number from 0 to 1'],
  [['-', '--cache-size', '0'], '--cache-size takes sizes above 0'],
])('a mistake in %j gets one line', (args, message) => {
  const { status, stderr } = plan(args);
  expect([status, stderr.trim().split('\n')]).toEqual([1, [expect.stringContaining(message)]]);
});
