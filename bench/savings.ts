import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { pressureOf, ResourceWeights } from '../dist/policy/model/resource-weights.js';
import { cacheUnderTest } from '../dist/sim/cache-under-test.js';
import { SegmentNode } from '../dist/sim/segment-node.js';
import { viewingsOf } from '../dist/sim/viewings.js';
import { watch } from '../dist/sim/watching.js';
import { BLOCK_BYTES } from '../dist/store/blocks/block-stream.js';
import { recentBlockBytes } from '../dist/store/blocks/blocks.js';
import { H264 } from '../test/support/clips.js';
import { openStream } from '../test/support/hls.js';
import { startWebOrigin } from '../test/support/web-origin.js';
import { get, scratch, startWeir } from '../test/support/weir.js';
import { fetchAs, makeLibrary } from './library.js';
import { printTable } from './measure.js';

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
const LANES = 2;
const SEGMENT_SECONDS = 0.125;
const CACHE_BYTES = 50e6;
const ORIGIN_BYTES_PER_SECOND = 10e6;
const WORKERS = 2;
const CPU = 'weir_transcode_cpu_seconds_total';
const ORIGIN = 'weir_origin_bytes_total';

/** One seeded stream of viewers on the real server under RAC and under LRU, beside the simulator's forecast. */
export async function savings() {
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
  const start = (...args) => startWeir(origin.url, { args: ['--config', config, ...args] });
  try {
    const library = await calibrate(start, statSync(join(folder, '0.mp4')).size);
    const [measured, forecast] = [{}, {}];
    for (const policy of ['lru', 'rac']) {
      forecast[policy] = simulate(policy, library);
      const sizes = ['--cache-size', String(CACHE_BYTES), '--memory-size', '0'];
      measured[policy] = await play(
        await start('--policy', policy, ...sizes, '--origin-bandwidth', String(ORIGIN_BYTES_PER_SECOND)),
      );
    }
    const megabytes = (sizes) =>
      ((AUDIENCE.titles * sizes.reduce((sum, size) => sum + size)) / 1e6).toFixed(0);
    const percent = (figure, base) => `${figure > base ? '+' : ''}${(100 * (figure / base - 1)).toFixed(1)}%`;
    printTable(
      `Savings: sources of ${megabytes(library.sourceBytes)} MB, renditions of ${megabytes(library.segmentBytes.flat())} MB, a cache of ${CACHE_BYTES / 1e6} MB`,
      [
        ['CPU s', 'cpuSeconds', 1],
        ['Origin MB', 'originBytes', 1e6],
      ].flatMap(([Figure, figure, unit]) =>
        ['lru', 'rac'].map((policy) => ({
          Figure,
          Policy: policy,
          Measured: (measured[policy][figure] / unit).toFixed(1),
          'Against lru': policy === 'lru' ? '' : percent(measured.rac[figure], measured.lru[figure]),
          Forecast: (forecast[policy][figure] / unit).toFixed(1),
          'Its error': percent(forecast[policy][figure], measured[policy][figure]),
        })),
      ),
    );
  } finally {
    origin.stop();
  }
}

async function view(weir, name, { title, version, segments }) {
  const { variants, audio } = await openStream(weir.master(`${title}.mp4`));
  if (variants.length !== AUDIENCE.mix.length) {
    throw new Error(
      `A viewer was offered ${variants.map(({ id }) => id)}, so the runs differ. Is the machine busy?`,
    );
  }
  for (let index = 0; index < segments; index++) {
    const asking = [variants[version], audio[0]].map((rendition) =>
      fetchAs(name, rendition.segments[index].url),
    );
    await Promise.all([...asking, setTimeout(1000 * SEGMENT_SECONDS)]);
  }
}

async function play(weir) {
  const spent = async () => ({ cpuSeconds: await weir.metric(CPU), originBytes: await weir.metric(ORIGIN) });
  const viewings = [...viewingsOf(AUDIENCE, SEED)].entries();
  let before;
  const lane = async () => {
    for (const [number, viewing] of viewings) {
      before = number === MEASURE_FROM ? await spent() : before;
      await view(weir, number, viewing);
    }
  };
  try {
    await Promise.all(Array.from({ length: LANES }, lane));
    const after = await spent();
    return {
      cpuSeconds: after.cpuSeconds - before.cpuSeconds,
      originBytes: after.originBytes - before.originBytes,
    };
  } finally {
    await weir.stop();
  }
}

/**
 * Sizes and costs for the simulator, from a server of its own. Each rung is watched once from the
 * source, and the lowest once more from each rung above it.
 */
async function calibrate(start, fileBytes) {
  const weir = await start();
  try {
    let title = 0;
    const watchAfter = async (parent, version) => {
      const whole = (rung) =>
        view(weir, `${title} ${rung}`, { title, version: rung, segments: AUDIENCE.segments });
      await (parent === undefined || whole(parent));
      await whole(version);
      const { variants, audio } = await openStream(weir.master(`${title}.mp4`));
      const { body } = await get(`${weir.url}/api/objects?path=${title++}.mp4`, {
        headers: { authorization: 'Bearer bench' },
      });
      const objects = new Map(JSON.parse(body).objects.map((object) => [object.name, object]));
      const [picture, sound] = [variants[version], audio[0]].map(({ id, segments }) => {
        const made = segments.map((_, index) => objects.get(`${id}/${index}`));
        const cpuSeconds = made.reduce((sum, { cost }) => sum + cost.cpuSeconds, 0) / made.length;
        return { sizes: made.map(({ sizeBytes }) => sizeBytes), cpuSeconds };
      });
      return { ...picture, sound };
    };
    const rungs = [];
    const derived = [];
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
      decodeSeconds: derived[version],
      encodeSeconds: version === 0 ? Infinity : cpuSeconds - rungs[lowest].cpuSeconds,
    }));
    const { sound, sizes } = rungs[0];
    const copiedBytes = sizes.map((size, index) => size + sound.sizes[index]);
    const scale = fileBytes / copiedBytes.reduce((sum, size) => sum + size);
    return {
      titles: AUDIENCE.titles,
      ladder: [
        ...ladder,
        { track: 1, fromSourceSeconds: sound.cpuSeconds, decodeSeconds: Infinity, encodeSeconds: Infinity },
      ],
      segmentBytes: [...rungs, sound].map((rendition) => rendition.sizes),
      sourceBytes: copiedBytes.map((size) => Math.round(size * scale)),
    };
  } finally {
    await weir.stop();
  }
}

function simulate(policy, library) {
  const weights = new ResourceWeights({ cpu: WORKERS, network: ORIGIN_BYTES_PER_SECOND });
  const cache = cacheUnderTest(policy, {
    capacityBytes: CACHE_BYTES,
    ladder: library.ladder,
    weights,
    offered: 'all',
  });
  const blocks = { blockBytes: BLOCK_BYTES, recentBytes: recentBlockBytes(0, WORKERS) };
  const node = new SegmentNode(cache, library, { derive: 'one-step', blocks });
  const steer = (spent, seconds) => {
    const on = (amount, capacity) =>
      pressureOf({ blocked: 0, queued: 0, utilisation: Math.min(1, amount / seconds / capacity) });
    weights.steer({
      cpu: on(spent.cpuSeconds, WORKERS),
      network: on(spent.originBytes, ORIGIN_BYTES_PER_SECOND),
    });
  };
  const freeAt = Array(LANES).fill(0);
  const viewings = [...viewingsOf(AUDIENCE, SEED)].map((viewing) => {
    const [startSeconds] = freeAt.sort((a, b) => a - b);
    freeAt[0] += viewing.segments * SEGMENT_SECONDS;
    return { ...viewing, startSeconds };
  });
  const pace = { segmentSeconds: SEGMENT_SECONDS, ahead: 3, onWindow: steer };
  return watch({ node, library, viewings: viewings.values(), measureFrom: MEASURE_FROM, ...pace });
}
