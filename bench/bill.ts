import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { billOptionsOf } from '#src/cli/commands/bill-flags.js';
import { Biller, type Way } from '#src/planner/bill/biller.js';
import type { Tariff } from '#src/planner/bill/tariff.js';
import { ROOT } from '#support/weir.js';
import { type Footage, ladderInAdvance, readTrace, servicesAt } from './bill-demand.js';
import { measureClip, type Spent } from './bill-footage.js';
import { billPlot, type Point } from './bill-plot.js';
import { measureRefinement } from './bill-refinement.js';
import { printTable, type Row, sum } from './measure.js';
import type { Options } from './options.js';
import { present } from './present.js';

/** Viewings of the average title in a month. At 480 a film of 90 minutes would always be playing. */
const VIEWINGS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 500];
/** Each changes the prices that were asked for. */
const OTHER_PRICES: Record<string, (prices: Tariff) => Tariff> = {
  'Sending at a fifth': (prices) => ({ ...prices, sent: prices.sent / 5 }),
  'Sending free': (prices) => ({ ...prices, sent: 0 }),
  'Disk at the price of storage': (prices) => ({ ...prices, disk: prices.storage }),
};
const PLOT = join(ROOT, 'docs/bill.svg');

/** The cost of serving a library in three ways, from one that is hardly watched to one that always is. */
export async function bill({
  footage: files,
  traceFiles: [traceFile],
  keepFile,
  billFlags,
}: Options): Promise<void> {
  const { prices, writeOffMonths } = billOptionsOf(billFlags);
  if (!traceFile || files.length === 0) {
    console.log('\nThe bill needs --footage and a --trace of starts, so it was not made.');
    return;
  }
  const trace = readTrace(traceFile);
  const footage = await measure(files, keepFile);
  printFootage(footage);
  const points: Point[] = [];
  const [totals, parts, others]: [Row[], Row[], Row[]] = [[], [], []];
  for (const viewings of VIEWINGS) {
    const { titles, medium, tuned } = servicesAt(trace, viewings, footage);
    console.error(`Replaying ${viewings} viewings a month of each of ${titles} titles`);
    const biller = new Biller(medium);
    const waysAt = (tariff: Tariff) => ({
      Weir: biller.weir(tariff, 'rac'),
      'For each viewer': biller.perViewer(tariff),
      'In advance': biller.inAdvance(tariff, writeOffMonths),
    });
    const againstBest = (tariff: Tariff) => {
      const [own = 0, ...peers] = Object.values(waysAt(tariff)).map(({ charges }) => charges.total);
      return (own / Math.min(...peers)).toFixed(2);
    };
    const ways = {
      ...waysAt(prices),
      'In advance, tuned': new Biller(tuned).inAdvance(prices, writeOffMonths),
    };
    const byWay = <Cell>(cell: (way: Way) => Cell) =>
      Object.fromEntries(Object.entries(ways).map(([name, way]) => [name, cell(way)]));
    const money = (amount: number) => (amount / titles).toPrecision(3);
    const { cacheSize, usage, refine, refineCpuSeconds, unwatchedCpuSeconds } = ways.Weir;
    points.push({ viewings, totals: byWay(({ charges }) => charges.total / titles) });
    totals.push({
      Viewings: viewings,
      ...byWay(({ charges }) => money(charges.total)),
      'Weir, of the best other': againstBest(prices),
    });
    parts.push({
      Viewings: viewings,
      Titles: titles,
      ...byWay(({ charges: { cpu, storage, sent } }) => [cpu, storage, sent].map(money).join(' + ')),
      'Cache, of the renditions in advance': (cacheSize / medium.inAdvance.bytes).toFixed(2),
      'Refining, of CPU': refine ? (refineCpuSeconds / usage.cpuSeconds).toFixed(2) : 'off',
      'Unwatched, of CPU': (unwatchedCpuSeconds / usage.cpuSeconds).toFixed(3),
    });
    others.push({
      Viewings: viewings,
      ...Object.fromEntries(
        Object.entries(OTHER_PRICES).map(([name, change]) => [name, againstBest(change(prices))]),
      ),
    });
  }
  printTable(`The bill for a title for a month, at ${JSON.stringify(prices)}`, totals);
  printTable('Its parts: CPU + storage + bytes sent', parts);
  printTable('Weir as a share of the best other way, at other prices', others);
  writeFileSync(PLOT, billPlot(points));
  console.log(`\nThe plot is in ${PLOT}.`);
}

async function measure(files: readonly string[], keepFile: string | undefined): Promise<Footage[]> {
  const kept: Footage[] = keepFile && existsSync(keepFile) ? JSON.parse(readFileSync(keepFile, 'utf8')) : [];
  const named = (file: string) => kept.find(({ name }) => name === basename(file));
  for (const file of files.filter((each) => !named(each))) {
    const clip = await measureClip(file);
    kept.push({ ...clip, refined: await measureRefinement(file, clip) });
    if (keepFile) {
      writeFileSync(keepFile, JSON.stringify(kept));
    }
  }
  return files.map((file) => present(named(file), file));
}

function printFootage(footage: readonly Footage[]): void {
  const rungs = footage.flatMap(({ name, video, refined }) =>
    video.flatMap(({ id, weir, peers }) => {
      const ratios = refined[id];
      const again = ratios && {
        bytes: ratios.sizeRatio * weir.bytes,
        cpuSeconds: ratios.cpuRatio * weir.cpuSeconds,
      };
      return peers && again ? { name, id, weir, refined: again, ...peers } : [];
    }),
  );
  const against = (spent: Spent, weir: Spent) =>
    `${(spent.bytes / weir.bytes).toFixed(2)}, ${(spent.cpuSeconds / weir.cpuSeconds).toFixed(2)}`;
  const total = (all: Spent[]) => ({
    bytes: sum(all.map(({ bytes }) => bytes)),
    cpuSeconds: sum(all.map(({ cpuSeconds }) => cpuSeconds)),
  });
  const own = total(rungs.map(({ weir }) => weir));
  const inAdvance = (preset: 'medium' | 'tuned') =>
    against(total(footage.map((clip) => ladderInAdvance({ ...clip, audio: [] }, preset))), own);
  printTable("Size and CPU at equal SSIM, as multiples of Weir's first encode", [
    ...rungs.map(({ name, id, ssim, weir, refined, veryfast, medium, tuned }) => ({
      Rung: `${name} ${id}`,
      SSIM: ssim.toFixed(3),
      'Weir, kb/s': Math.round(0.008 * weir.bytes),
      'Weir, cores': weir.cpuSeconds.toFixed(2),
      Refined: against(refined, weir),
      'For each viewer': against(veryfast, weir),
      'In advance': against(medium, weir),
      'In advance, tuned': against(tuned, weir),
    })),
    {
      Rung: 'All, with one decode in advance',
      SSIM: '',
      'Weir, kb/s': '',
      'Weir, cores': '',
      Refined: against(total(rungs.map(({ refined }) => refined)), own),
      'For each viewer': against(total(rungs.map(({ veryfast }) => veryfast)), own),
      'In advance': inAdvance('medium'),
      'In advance, tuned': inAdvance('tuned'),
    },
  ]);
}
