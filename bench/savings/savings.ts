import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Spending } from '#src/sim/segment-node.js';
import { generateSessions } from '#src/sim/sessions.js';
import { H264 } from '#support/clips.js';
import { startWebOrigin } from '#support/web-origin.js';
import { scratch, startWeir, type Weir } from '#support/weir.js';
import { makeLibrary } from '../library.js';
import { printTable, type Row } from '../measure.js';
import type { Options } from '../options.js';
import { at } from '../present.js';
import { AUDIENCE, MEASURE_FROM, NODE, sideBySide, view } from './audience.js';
import { Calibration } from './calibration.js';
import { forecast } from './forecast.js';

const POLICIES = ['lru', 'rac'] as const;
/** The measured sessions are played in this many turns. */
const TURNS = 5;
const FIGURES: [label: string, figure: keyof Spending, unit: number][] = [
  ['CPU, s', 'cpuSeconds', 1],
  ['Origin, MB', 'originBytes', 1e6],
];

type Start = (...args: string[]) => Promise<Weir>;

/** Seeded viewers on the real server under LRU and under RAC, beside the simulator's forecast. Each run has another seed. */
export async function savings({ runs }: Options): Promise<void> {
  const codec = [...H264, '-g', '20', '-crf', '25', '-maxrate', '1200k', '-bufsize', '2400k'];
  const { titles, segments } = AUDIENCE;
  const folder = await makeLibrary({ titles, size: '640x360', rate: 10, seconds: 2 * segments, codec });
  const origin = await startWebOrigin(folder);
  origin.meddle = () => void origin.requests.pop();
  const config = join(scratch(), 'weir.yaml');
  writeFileSync(
    config,
    `encoding: {ladder: [360, 288, 216, 144]}\nworkers: ${NODE.workers}\nadmin-token: bench\n`,
  );
  const start: Start = (...args) => startWeir(origin.url, { args: ['--config', config, ...args] });
  try {
    for (let seed = 1; seed <= runs; seed++) {
      printTable(`Savings, seed ${seed}`, await trial(start, seed, statSync(join(folder, '0.mp4')).size));
    }
  } finally {
    origin.stop();
  }
}

async function trial(start: Start, seed: number, fileBytes: number): Promise<Row[]> {
  const limits = [
    '--cache-size',
    NODE.cacheBytes,
    '--memory-size',
    0,
    '--origin-bandwidth',
    NODE.originBytesPerSecond,
  ];
  const sessions = [...generateSessions(AUDIENCE, seed)];
  const reference = await start();
  const nodes = await Promise.all(POLICIES.map((policy) => start('--policy', policy, ...limits.map(String))));
  const play = async (from: number, to: number) => {
    for (const node of nodes) {
      await sideBySide(sessions.slice(from, to), (session) => view(node, session));
    }
  };
  try {
    // The first jobs also pay for starting the workers.
    await new Calibration(reference).sample();
    await play(0, MEASURE_FROM);
    const calibration = new Calibration(reference);
    const before = await Promise.all(nodes.map(spentBy));
    const turnSessions = (sessions.length - MEASURE_FROM) / TURNS;
    for (let from = MEASURE_FROM; from < sessions.length; from += turnSessions) {
      await play(from, from + turnSessions);
      await calibration.sample();
    }
    const after = await Promise.all(nodes.map(spentBy));
    const forecasts = POLICIES.map((policy) => forecast(policy, calibration.library(fileBytes), sessions));
    return FIGURES.map(([Figure, figure, unit]) => {
      const measured = after.map((spent, nth) => spent[figure] - at(before, nth)[figure]);
      const errorOf = (nth: number) => change(at(forecasts, nth)[figure], at(measured, nth));
      return {
        Figure,
        lru: (at(measured, 0) / unit).toFixed(1),
        rac: (at(measured, 1) / unit).toFixed(1),
        Change: change(at(measured, 1), at(measured, 0)),
        "Forecast's error, lru": errorOf(0),
        "Forecast's error, rac": errorOf(1),
      };
    });
  } finally {
    await Promise.all([reference, ...nodes].map((server) => server.stop()));
  }
}

async function spentBy(weir: Weir): Promise<Spending> {
  return {
    cpuSeconds: await weir.metric('weir_transcode_cpu_seconds_total'),
    originBytes: await weir.metric('weir_origin_bytes_total'),
  };
}

function change(figure: number, base: number): string {
  return `${figure > base ? '+' : ''}${(100 * (figure / base - 1)).toFixed(1)}%`;
}
