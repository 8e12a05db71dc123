import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { keptObjects } from '#src/admin/api/schemas.js';
import { pressureOf, ResourceWeights } from '#src/policy/model/resource-weights.js';
import type { PolicyName } from '#src/policy/policies.js';
import { cacheUnderTest } from '#src/sim/cache-under-test.js';
import { watch } from '#src/sim/playback.js';
import { type Library, SegmentNode, type Spending } from '#src/sim/segment-node.js';
import { generateSessions, type Session } from '#src/sim/sessions.js';
import { BLOCK_BYTES } from '#src/store/blocks/block-stream.js';
import { recentBlockBytes } from '#src/store/blocks/blocks.js';
import { H264 } from '#support/clips.js';
import type { Rendition } from '#support/hls.js';
import { openStream } from '#support/hls.js';
import { startWebOrigin } from '#support/web-origin.js';
import type { Weir } from '#support/weir.js';
import { get, scratch, startWeir } from '#support/weir.js';
import { fetchAs, makeLibrary } from './library.js';
import { printTable, sum } from './measure.js';
import { at, present } from './present.js';

const AUDIENCE = {
  viewings: 400,
  rate: 1,
  titles: 30,
  segments: 30,
  zipf: 0.8,
  quit: 0.05,
  mix: [25, 35, 25, 15],
  lifetime: 0,
};
const MEASURE_FROM = AUDIENCE.viewings / 2;
const SEED = 1;
/** Two viewers play at a time, at sixteen times real speed. */
const AT_ONCE = 2;
const SEGMENT_SECONDS = 0.125;
const CACHE_BYTES = 50e6;
const ORIGIN_BYTES_PER_SECOND = 10e6;
const WORKERS = 2;
const CPU = 'weir_transcode_cpu_seconds_total';
const ORIGIN = 'weir_origin_bytes_total';
const FIGURES: [label: string, figure: keyof Spending, unit: number][] = [
  ['CPU s', 'cpuSeconds', 1],
  ['Origin MB', 'originBytes', 1e6],
];

/** One seeded stream of viewers on the real server under RAC and under LRU, beside the simulator's forecast. */
export async function savings(): Promise<void> {
  const codec = [...H264, '-g', '20', '-crf', '25', '-maxrate', '1200k', '-bufsize', '2400k'];
  const folder = await makeLibrary({
    titles: AUDIENCE.titles,
    size: '640x360',
    rate: 10,
    seconds: 2 * AUDIENCE.segments,
    codec,
  });
  const origin = await startWebOrigin(folder);
  origin.meddle = () => void origin.requests.pop();
  const config = join(scratch(), 'weir.yaml');
  writeFileSync(
    config,
    `encoding: {ladder: [360, 288, 216, 144]}\nworkers: ${WORKERS}\nadmin-token: bench\n`,
  );
  const start = (...args: string[]) => startWeir(origin.url, { args: ['--config', config, ...args] });
  try {
    const library = await calibrate(start, statSync(join(folder, '0.mp4')).size);
    const trial = async (policy: PolicyName) => {
      const forecast = simulate(policy, library);
      const sizes = ['--cache-size', String(CACHE_BYTES), '--memory-size', '0'];
      const measured = await play(
        await start('--policy', policy, ...sizes, '--origin-bandwidth', String(ORIGIN_BYTES_PER_SECOND)),
      );
      return { policy, forecast, measured };
    };
    const [lru, rac] = [await trial('lru'), await trial('rac')];
    const megabytes = (sizes: readonly number[]) => ((AUDIENCE.titles * sum(sizes)) / 1e6).toFixed(0);
    const percent = (figure: number, base: number) =>
      `${figure > base ? '+' : ''}${(100 * (figure / base - 1)).toFixed(1)}%`;
    printTable(
      `Savings: sources of ${megabytes(library.sourceBytes)} MB, renditions of ${megabytes(library.segmentBytes.flat())} MB, a cache of ${CACHE_BYTES / 1e6} MB`,
      FIGURES.flatMap(([Figure, figure, unit]) =>
        [lru, rac].map(({ policy, measured, forecast }) => ({
          Figure,
          Policy: policy,
          Measured: (measured[figure] / unit).toFixed(1),
          'Against lru': policy === 'lru' ? '' : percent(measured[figure], lru.measured[figure]),
          Forecast: (forecast[figure] / unit).toFixed(1),
          'Its error': percent(forecast[figure], measured[figure]),
        })),
      ),
    );
  } finally {
    origin.stop();
  }
}

async function view(
  weir: Weir,
  name: string | number,
  { title, version, segments }: Omit<Session, 'startSeconds'>,
): Promise<void> {
  const { variants, audio } = await openStream(weir.master(`${title}.mp4`));
  if (variants.length !== AUDIENCE.mix.length) {
    throw new Error(
      `A viewer was offered ${variants.map(({ id }) => id)}, so the runs differ. Is the machine busy?`,
    );
  }
  for (let index = 0; index < segments; index++) {
    const asking = [at(variants, version), at(audio, 0)].map((rendition) =>
      fetchAs(name, at(rendition.segments, index).url),
    );
    await Promise.all([...asking, setTimeout(1000 * SEGMENT_SECONDS)]);
  }
}

async function play(weir: Weir): Promise<Spending> {
  const spent = async () => ({ cpuSeconds: await weir.metric(CPU), originBytes: await weir.metric(ORIGIN) });
  const sessions = [...generateSessions(AUDIENCE, SEED)].entries();
  let before: Spending | undefined;
  const watchInTurn = async () => {
    for (const [number, session] of sessions) {
      before = number === MEASURE_FROM ? await spent() : before;
      await view(weir, number, session);
    }
  };
  try {
    await Promise.all(Array.from({ length: AT_ONCE }, watchInTurn));
    const [from, to] = [present(before, 'the first reading'), await spent()];
    return {
      cpuSeconds: to.cpuSeconds - from.cpuSeconds,
      originBytes: to.originBytes - from.originBytes,
    };
  } finally {
    await weir.stop();
  }
}

/**
 * Sizes and costs for the simulator, from a server of its own. Each rung is watched once from the
 * source, and the lowest once more from each rung above it.
 */
async function calibrate(start: () => Promise<Weir>, fileBytes: number): Promise<Library> {
  const weir = await start();
  try {
    let title = 0;
    const watchAfter = async (sourceRung: number | undefined, version: number) => {
      const whole = (rung: number) =>
        view(weir, `${title} ${rung}`, { title, version: rung, segments: AUDIENCE.segments });
      await (sourceRung === undefined || whole(sourceRung));
      await whole(version);
      const { variants, audio } = await openStream(weir.master(`${title}.mp4`));
      const { body } = await get(`${weir.url}/api/objects?path=${title++}.mp4`, {
        headers: { authorization: 'Bearer bench' },
      });
      const objects = new Map(
        keptObjects.parse(JSON.parse(body.toString())).objects.map((object) => [object.name, object]),
      );
      const measure = ({ id, segments }: Rendition) => {
        const made = segments.map((_, index) => present(objects.get(`${id}/${index}`), `${id}/${index}`));
        const cpuSeconds = sum(made.map(({ cost }) => cost.cpuSeconds)) / made.length;
        return { sizes: made.map(({ sizeBytes }) => sizeBytes), cpuSeconds };
      };
      return { ...measure(at(variants, version)), audio: measure(at(audio, 0)) };
    };
    const rungs: Awaited<ReturnType<typeof watchAfter>>[] = [];
    const derived: number[] = [];
    const lowest = AUDIENCE.mix.length - 1;
    // The first jobs also pay for starting the workers.
    await watchAfter(undefined, lowest);
    for (let version = 0; version <= lowest; version++) {
      rungs.push(await watchAfter(undefined, version));
      derived.push(version < lowest ? (await watchAfter(version, lowest)).cpuSeconds : Infinity);
    }
    // Only sums of a decode and an encode matter, so the lowest rung's encode is counted with each decode.
    const ladder = rungs.map(({ cpuSeconds }, version) => ({
      track: 0,
      fromSourceSeconds: cpuSeconds,
      decodeSeconds: at(derived, version),
      encodeSeconds: version === 0 ? Infinity : cpuSeconds - at(rungs, lowest).cpuSeconds,
    }));
    const { audio, sizes } = at(rungs, 0);
    const copiedBytes = sizes.map((size, index) => size + at(audio.sizes, index));
    const scale = fileBytes / sum(copiedBytes);
    return {
      titles: AUDIENCE.titles,
      ladder: [
        ...ladder,
        { track: 1, fromSourceSeconds: audio.cpuSeconds, decodeSeconds: Infinity, encodeSeconds: Infinity },
      ],
      segmentBytes: [...rungs, audio].map((rendition) => rendition.sizes),
      sourceBytes: copiedBytes.map((size) => Math.round(size * scale)),
    };
  } finally {
    await weir.stop();
  }
}

function simulate(policy: PolicyName, library: Library): Spending {
  const weights = new ResourceWeights({ cpu: WORKERS, network: ORIGIN_BYTES_PER_SECOND });
  const cache = cacheUnderTest(policy, {
    capacityBytes: CACHE_BYTES,
    ladder: library.ladder,
    weights,
    offered: 'all',
  });
  const blocks = { blockBytes: BLOCK_BYTES, recentBytes: recentBlockBytes(0, WORKERS) };
  const node = new SegmentNode(cache, library, { derive: 'one-step', blocks });
  const updateAlpha = (spent: Spending, seconds: number) => {
    const on = (amount: number, capacity: number) =>
      pressureOf({ blocked: 0, queued: 0, utilisation: Math.min(1, amount / seconds / capacity) });
    weights.updateAlpha({
      cpu: on(spent.cpuSeconds, WORKERS),
      network: on(spent.originBytes, ORIGIN_BYTES_PER_SECOND),
    });
  };
  const freeAt = Array<number>(AT_ONCE).fill(0);
  const sessions = [...generateSessions(AUDIENCE, SEED)].map((session) => {
    const startSeconds = at(
      freeAt.sort((a, b) => a - b),
      0,
    );
    freeAt[0] = startSeconds + session.segments * SEGMENT_SECONDS;
    return { ...session, startSeconds };
  });
  const pace = { segmentSeconds: SEGMENT_SECONDS, ahead: 3, onWindow: updateAlpha };
  return watch({ node, library, sessions: sessions.values(), measureFrom: MEASURE_FROM, ...pace });
}
