import { setTimeout } from 'node:timers/promises';
import { Random } from '#src/sim/random.js';
import { H264 } from '#support/clips.js';
import { openStream } from '#support/hls.js';
import { startWebOrigin } from '#support/web-origin.js';
import type { Reply, Weir } from '#support/weir.js';
import { get, getAs, startWeir } from '#support/weir.js';
import { makeLibrary } from '../library.js';
import { ownMegabytes, printTable, sum } from '../measure.js';
import { at } from '../present.js';
import { demand, descriptorsOf } from './witness.js';

const [MINUTES, PERIODS, TITLES, CLIENTS] = [20, 5, 40, 4];
const MAX_GROWTH = 1.05;
const FLAT_COLUMNS = ['Server, MB', 'Workers, MB'] as const;

interface Counts {
  requests: number;
  errors: number;
}

/** Viewers, seeks, hang-ups, thumbnails, downloads and purges, over a cache that keeps turning over. */
export async function soak(): Promise<void> {
  const library = await makeLibrary({
    titles: TITLES,
    size: '640x360',
    seconds: 40,
    rate: 10,
    codec: [...H264, '-b:v', '700k'],
  });
  const origin = await startWebOrigin(library);
  // The test origin notes every request.
  origin.meddle = () => void origin.requests.pop();
  const weir = await startWeir(origin.url, {
    args: ['--cache-size', '60MB', '--memory-size', '32MB', '--admin-token', 'token'],
  });
  const counts = { requests: 0, errors: 0 };
  const rows = [];
  let isOver = false;
  const act = async (_: unknown, client: number) => {
    const random = new Random(client, 'soak');
    while (!isOver) {
      await visit(weir, random, counts).catch(() => counts.errors++);
    }
  };
  const acting = Promise.all(Array.from({ length: CLIENTS }, act));
  try {
    for (let period = 1; period <= PERIODS; period++) {
      rows.push({
        Minutes: (period * MINUTES) / PERIODS,
        ...(await watchMemory(weir, (60 * MINUTES) / PERIODS)),
        Requests: counts.requests,
        Errors: counts.errors,
      });
      console.error(rows.at(-1));
    }
  } finally {
    isOver = true;
    await acting;
    await weir.stop();
    origin.stop();
  }
  printTable('A soak. Memory is the median of each period', rows);
  demand(counts.errors === 0, 'Requests failed');
  // The first period is for filling up.
  for (const column of FLAT_COLUMNS) {
    demand(at(rows, -1)[column] <= MAX_GROWTH * at(rows, 1)[column], `Memory is not flat (${column})`);
  }
}

async function watchMemory(weir: Weir, seconds: number) {
  const server: number[] = [];
  const workers: number[] = [];
  const live: number[] = [];
  for (let second = 0; second < seconds; second += 5) {
    await setTimeout(5000);
    server.push(ownMegabytes(weir.pid));
    live.push(
      (await weir.metric('nodejs_heap_size_used_bytes')) +
        (await weir.metric('nodejs_external_memory_bytes')),
    );
    workers.push(sum(weir.workers().map(ownMegabytes)));
  }
  const median = (values: number[]) =>
    Math.round(
      at(
        values.toSorted((a, b) => a - b),
        values.length >> 1,
      ),
    );
  return {
    'Server, MB': median(server),
    // Garbage comes and goes, and what is held shows in the least.
    'Held by the server, MB': Math.round(Math.min(...live) / 1e6),
    'Workers, MB': median(workers),
    Descriptors: descriptorsOf(weir.pid),
  };
}

async function visit(weir: Weir, random: Random, counts: Counts): Promise<void> {
  const title = `${Math.floor(TITLES * random.uniform() ** 2)}.mp4`;
  const viewer = `viewer ${random.below(1e9)}`;
  const note = async (answering: Promise<Reply>) => {
    const { status } = await answering;
    counts.requests++;
    counts.errors += Number(![200, 206, 503].includes(status));
    await setTimeout(100);
  };
  const choice = random.uniform();
  if (choice < 0.02) {
    const headers = { authorization: 'Bearer token', 'content-type': 'application/json' };
    return note(
      get(`${weir.url}/api/purge`, { method: 'POST', headers, body: JSON.stringify({ path: title }) }),
    );
  }
  if (choice < 0.3) {
    const range = `bytes=${random.below(2e6)}-`;
    return note(
      choice < 0.15
        ? get(`${weir.url}/v/${title}/poster.jpg?t=${random.below(40)}`)
        : get(`${weir.url}/raw/${title}`, { headers: { range } }),
    );
  }
  const { variants, audio } = await openStream(weir.master(title));
  const { segments } = at(variants, random.below(variants.length));
  for (
    let index = random.below(segments.length), left = 6;
    index < segments.length && left > 0;
    index++, left--
  ) {
    await note(
      Promise.all([
        getAs(viewer, at(at(audio, 0).segments, index).url),
        getAs(viewer, at(segments, index).url),
      ]).then(([, video]) => video),
    );
  }
  await get(at(segments, random.below(segments.length)).url, {
    signal: AbortSignal.timeout(random.below(50)),
  }).catch(() => {});
}
