import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { planOf } from '../dist/cli/commands/sim-plan.js';
import { runStudy } from '../dist/sim/study.js';
import { POLICY_NAMES } from '../src/policy/policies.js';
import { launchBrowser } from './support/browser.js';
import { MAIN, scratch } from './support/weir.js';

function sim(...args) {
  return new Promise((resolve) => {
    execFile(process.execPath, [MAIN, 'sim', ...args], (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });
}

const setting = (...pairs) => pairs.flatMap((pair) => ['--set', pair]);

async function metrics(scenario, ...pairs) {
  const { results } = JSON.parse((await sim(scenario, '--json', ...setting(...pairs))).stdout);
  return Object.fromEntries(results.map((result) => [result.policy, result.metrics]));
}

const SMALL = {
  'transcoding-proxy': ['requests=2000', 'titles=100'],
  segments: ['viewings=300', 'titles=20', 'segments=20'],
  premiere: ['policies=rac'],
  'new-season': ['order=random', 'titles=30', 'watched=5', 'viewings=1', 'policies=rac,lru'],
  reversal: ['policies=rac,lru'],
  intervals: ['cycles=1000', 'length=200', 'memory=64MiB'],
  chain: ['policies=rac'],
  'en-route': ['routers=20', 'caches=5', 'objects=20', 'requests=300', 'policies=opt,prob-lru'],
  mesh: ['nodes=10', 'requests=50', 'policies=sa'],
  failover: ['crashes=20'],
};

test('with no scenario it lists them, with their parameters', async () => {
  const { stdout } = await sim();
  expect(stdout.match(/^\S+$/gm)).toEqual(Object.keys(SMALL));
  expect(stdout).toMatch(/memory=1GiB +the memory/);
});

test('transcoding-proxy: RAC blocks at most 11.5%, and a fifth less than GDSF', async () => {
  const results = await metrics('transcoding-proxy');
  expect(Object.keys(results)).toEqual(POLICY_NAMES);
  const { rac, gdsf, lru } = results;
  expect(rac.blocking).toBeLessThanOrEqual(0.115);
  expect(rac.blocking).toBeLessThanOrEqual(0.8 * gdsf.blocking);
  expect(rac.cpuBlocking + rac.networkBlocking).toBeCloseTo(rac.blocking, 12);
  expect(results['rac-paper'].blocking).toBeGreaterThan(rac.blocking);
  // The baselines are as strong as they should be.
  expect([gdsf.blocking.toFixed(2), lru.blocking.toFixed(2)]).toEqual(['0.15', '0.25']);
});

test('segments: RAC spends 38% less CPU and 19% fewer origin bytes than LRU', async () => {
  const { rac, lru } = await metrics('segments', 'policies=rac,lru');
  expect(rac.cpu / lru.cpu).toBeLessThanOrEqual(0.62);
  expect(rac.originBytes / lru.originBytes).toBeLessThanOrEqual(0.81);
  expect(lru.cpu).toBeCloseTo(0.54, 2);
});

test('intervals: ROC serves a quarter more streams than reserving peaks, in 85% of memory, without overload', async () => {
  const { roc, peak, lookahead } = await metrics('intervals');
  expect(roc.streams / peak.streams).toBeGreaterThanOrEqual(1.25);
  expect(roc.utilisation).toBeGreaterThanOrEqual(0.85);
  expect(roc.overload).toBeLessThanOrEqual(1e-4);
  expect([lookahead.streams > roc.streams, lookahead.overload, peak.overload]).toEqual([true, 0, 0]);
});

test('a study reports its progress within each run, and never goes back', async () => {
  const plan = planOf('transcoding-proxy', { set: [...SMALL['transcoding-proxy'], 'policies=rac,lru,lfu'] });
  const shares = [];
  await runStudy(plan, (done, total) => shares.push(done / total));
  expect(shares).toEqual(shares.toSorted((one, other) => one - other));
  expect([shares.length > 6, shares[0] < 0.3, shares.at(-1) > 0.7]).toEqual([true, true, true]);
});

test('with no cache everything is made and fetched, and with room for all almost nothing is', async () => {
  const [none, all] = await Promise.all(
    ['cache=0', 'cache=200%'].map((size) => metrics('segments', 'viewings=2000', 'titles=3', size)),
  );
  for (const policy of POLICY_NAMES) {
    expect([none[policy].cpu, none[policy].originBytes, none[policy].exactHits]).toEqual([
      expect.closeTo(1, 10),
      1,
      0,
    ]);
  }
  expect(Math.max(all.rac.cpu, all.rac.originBytes, all.lru.cpu, all.lru.originBytes)).toBeLessThan(0.01);
});

// A premiere draws nothing at random.
test.each(Object.entries(SMALL).filter(([scenario]) => scenario !== 'premiere'))(
  '%s gives the same for one seed, and something else for another',
  async (scenario, pairs) => {
    const [first, again, other] = await Promise.all(
      ['7', '7', '8'].map((seed) => sim(scenario, '--json', '--seed', seed, ...setting(...pairs))),
    );
    expect(again.stdout).toBe(first.stdout);
    expect(JSON.parse(first.stdout)).toMatchObject({ scenario, seed: 7 });
    expect(JSON.parse(other.stdout).results).not.toEqual(JSON.parse(first.stdout).results);
  },
);

test('real sizes take the place of generated ones, and seeks cost streams', async () => {
  const file = join(scratch(), 'steady.csv');
  writeFileSync(file, 'segment,720p\n1,5000\n2,5000\n3,5000\n4,5000\n');
  const [plain, steady, seeking] = await Promise.all(
    [[], [`sizes=${file}`], ['seeks=3']].map((pairs) => metrics('intervals', ...SMALL.intervals, ...pairs)),
  );
  expect(steady.peak.utilisation).toBeGreaterThan(1.3 * plain.peak.utilisation);
  expect(seeking.roc.streams).toBeLessThan(plain.roc.streams);
});

test("a topology's names stay text in the report, and its sweep leaves the number of nodes alone", async () => {
  const folder = scratch();
  const [file, report] = [join(folder, 'links.csv'), join(folder, 'out.html')];
  writeFileSync(file, Buffer.from('\uFEFFfrom,to\r\n<b>Köln,<b>Bonn\r\n', 'utf16le'));
  const pairs = [`topology=${file}`, 'requests=10', 'policies=sa', 'seeds=2'];
  const { stdout } = await sim('mesh', '--json', '--sweep', '--report', report, ...setting(...pairs));
  expect(JSON.parse(stdout).sweeps.map(({ parameter }) => parameter)).toEqual(['cache', 'zipf', 'stale']);
  expect(readFileSync(report, 'utf8')).toMatch(
    /<p>links.csv: 2 nodes .* origin at &#60;b&#62;(Köln|Bonn)\.<\/p>/,
  );
});

test("a sweep prints means with their confidence, and its report draws the paper's figures and loads nothing", async () => {
  const report = join(scratch(), 'out.html');
  const pairs = [...SMALL['transcoding-proxy'], 'policies=rac,lru,lfu', 'seeds=2'];
  const { stdout } = await sim('transcoding-proxy', '--sweep', '--report', report, ...setting(...pairs));
  expect(stdout).toMatch(
    /^blocking by cache: means of 2 seeds.*\npolicy +0.1 .* 0.8\nrac( +0\.\d{3} ±\d\.\d{3}){7}$/m,
  );

  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const requests = [];
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(report).href);
  const captions = await page.locator('figcaption').allTextContents();
  expect(captions.flatMap((caption) => /^Figure (\w+)/.exec(caption)?.[1] ?? [])).toEqual([
    '3a',
    '3b',
    '3c',
    '3d',
    '4a',
    '4b',
    '4c',
  ]);
  expect(await page.locator('figure').first().locator('[aria-label=dot] circle').count()).toBe(21);
  expect(requests).toEqual([pathToFileURL(report).href]);
});

test('the bound stands beside the results, and is in the tables and the plots', async () => {
  const report = join(scratch(), 'out.html');
  const { results, bound } = JSON.parse((await sim('premiere', '--json')).stdout);
  expect(bound).toEqual({ policy: 'bound', metrics: { encodes: 15 } });
  expect(results.map(({ policy }) => policy)).not.toContain('bound');
  const pairs = setting('policies=lru', 'seeds=2', 'watched=2');
  const { stdout } = await sim('premiere', '--sweep', '--report', report, ...pairs);
  expect(stdout).toMatch(/^bound +15$.*^bound( +15 ±0){4}$/ms);
  expect(readFileSync(report, 'utf8')).toMatch(/<td>bound<\/td><td>15<.*stroke-dasharray="4 4"[^>]*><path/s);
});

test.each([
  [['segment'], /"segment" is not a scenario. Did you mean segments\?/],
  [['segments', '--set', 'cach=1'], /Did you mean cache\?/],
  [['segments', '--set', 'cache'], /--set takes KEY=VALUE/],
  [['segments', '--set', 'alpha=2'], /alpha must be a number from 0 to 1, not "2"/],
  [['segments', '--set', 'titles=1.5'], /titles must be a whole number/],
  [['segments', '--set', 'titles=99999'], /titles times segments must be at most/],
  [['segments', '--set', 'policies=roc'], /"roc" is not a policy of segments/],
  [['transcoding-proxy', '--set', 'length=1'], /too small for one stream/],
  [['en-route', '--set', 'depth=9', '--set', 'caches=8'], /needs at least 9 caches/],
  [['intervals', '--seed', 'x'], /--seed must be a whole number/],
  [['intervals', '--set', 'sizes=nope.csv'], /nope.csv cannot be read \(ENOENT\)/],
  [['intervals', '--report', 'no such folder/out.html'], /cannot be written \(ENOENT\)/],
])('weir sim %j stops with one line that names the cause', async (args, message) => {
  const { status, stdout, stderr } = await sim(...args);
  expect([status, stdout, stderr.split('\n').length]).toEqual([1, '', 2]);
  expect(stderr).toMatch(message);
});
