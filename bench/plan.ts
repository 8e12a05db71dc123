import { spawnSync } from 'node:child_process';
import { appendFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { CapacityPlan } from '#src/planner/plan.js';
import { Random, zipfWeights } from '#src/sim/random.js';
import { MAIN, scratch } from '#support/weir.js';
import { printTable, summary } from './measure.js';
import type { Options } from './options.js';
import { at } from './present.js';

const REQUESTS = 2_000_000;
const OBJECTS = 100_000;
const [TITLES, SEGMENTS] = [250, 100];
const RUNGS = { 1080: 1_200_000, 720: 600_000, 480: 300_000, 360: 180_000 };
const HEIGHTS_AND_BYTES = Object.entries(RUNGS);
const VIEWERS = 200;
const AGENT =
  'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0 Safari/537.36';
/** Makes the command say, as it ends, what it has used. */
const USAGE = `data:text/javascript,process.on('exit', () => console.error(JSON.stringify(process.resourceUsage())))`;

/** The planner's speed and memory, through the command, from its start to its end. */
export function plan({ runs }: Options): void {
  const folder = scratch();
  const [trace, web] = [join(folder, 'trace.tr'), join(folder, 'access.log')];
  write(trace, REQUESTS, traceLines());
  write(web, REQUESTS / 2, webLines());
  const logs: [label: string, file: string, cacheSize: string][] = [
    ['webcachesim trace', trace, '500MB'],
    ['nginx log of HLS', web, '5GB'],
  ];
  const rows = logs.flatMap(([Log, file, size]) =>
    ['lru', 'rac'].map((Policy) => {
      const trials = Array.from({ length: runs }, () => trial(file, Policy, size));
      const thousands = (clock: 'seconds' | 'cpuSeconds') =>
        summary(
          trials.map((each) => each.requests / each[clock] / 1000),
          0,
        );
      return {
        Log,
        Requests: at(trials, 0).requests,
        Objects: at(trials, 0).objects,
        Policy,
        Hits: at(trials, 0).hitRatio.toFixed(2),
        'Thousand requests a second': thousands('seconds'),
        'By CPU time': thousands('cpuSeconds'),
      };
    }),
  );
  printTable('The planner, with a cache of about a tenth of the objects', rows);
  rmSync(web);

  const lengths = [REQUESTS, 3 * REQUESTS].map((Requests) => {
    write(trace, Requests, traceLines());
    const trials = Array.from({ length: runs }, () => trial(trace, 'lru', '500MB'));
    const megabytes = trials.map((each) => each.megabytes);
    return { Requests, Objects: at(trials, 0).objects, 'Peak memory, MB': summary(megabytes, 0) };
  });
  printTable("The planner's memory, under lru", lengths);
  rmSync(folder, { recursive: true });
}

function trial(file: string, policy: string, size: string) {
  const args = [
    '--import',
    USAGE,
    MAIN,
    'plan',
    file,
    '--policy',
    policy,
    '--cache-size',
    size,
    '--json',
    '--no-bill',
  ];
  const startedMs = performance.now();
  const { stdout, stderr, status } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  const seconds = (performance.now() - startedMs) / 1000;
  if (status !== 0) {
    throw new Error(stderr);
  }
  const { log, results }: CapacityPlan = JSON.parse(stdout);
  const usage: NodeJS.ResourceUsage = JSON.parse(at(stderr.trim().split('\n'), -1));
  return {
    ...log,
    hitRatio: at(results, 0).metrics.hitRatio,
    seconds,
    cpuSeconds: (usage.userCPUTime + usage.systemCPUTime) / 1e6,
    megabytes: (usage.maxRSS * 1024) / 1e6,
  };
}

type LineAt = (nth: number) => string;

function write(file: string, requests: number, lineAt: LineAt): void {
  writeFileSync(file, '');
  for (let first = 0; first < requests; first += 10_000) {
    appendFileSync(file, Array.from({ length: 10_000 }, (_, nth) => lineAt(first + nth)).join(''));
  }
}

/** Objects of 1 to 100 kB, with Zipf's popularity. */
function traceLines(): LineAt {
  const choose = new Random(1, 'trace').chooser(zipfWeights(OBJECTS, 0.9));
  return (nth) => {
    const id = choose();
    return `${nth >> 7} ${id} ${1000 + ((id * 7919) % 99_000)}\n`;
  };
}

/** Viewers who take one rung of a title from its start, and of whom 3% leave after each segment. */
function webLines(): LineAt {
  const random = new Random(1, 'web');
  const choose = random.chooser(zipfWeights(TITLES, 0.9));
  const arrive = () => ({
    address: `10.${random.below(256)}.${random.below(256)}.${random.below(256)}`,
    title: choose(),
    rung: at(HEIGHTS_AND_BYTES, random.below(HEIGHTS_AND_BYTES.length)),
    segment: 0,
  });
  const viewers = Array.from({ length: VIEWERS }, arrive);
  const twoDigits = (value: number) => String(Math.floor(value)).padStart(2, '0');
  return (nth) => {
    const viewer = at(viewers, nth % VIEWERS);
    const { address, title, rung, segment } = viewer;
    const [height, bytes] = rung;
    if (++viewer.segment === SEGMENTS || random.uniform() < 0.03) {
      viewers[nth % VIEWERS] = arrive();
    }
    const clock = [nth / 360_000, (nth / 6000) % 60, (nth / 100) % 60].map(twoDigits).join(':');
    const request = `GET /vod/title-${title}/${height}p/segment${segment}.ts HTTP/1.1`;
    return `${address} - - [01/Mar/2025:${clock} +0000] "${request}" 200 ${bytes + 100 * segment} "-" "${AGENT}"\n`;
  };
}
