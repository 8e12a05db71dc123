import type { EvictionPolicy } from '#src/policy/eviction.js';
import { MEMORY_POLICIES } from '#src/policy/policies.js';
import { IntervalCache } from '#src/policy/roc/interval-cache.js';
import { generateSessions } from '#src/sim/sessions.js';
import { H264 } from '#support/clips.js';
import type { Segment } from '#support/hls.js';
import { openStream } from '#support/hls.js';
import { startWebOrigin } from '#support/web-origin.js';
import { get, scratch, startWeir } from '#support/weir.js';
import { fetchAs, makeLibrary } from './library.js';
import { printTable, type Row } from './measure.js';
import { at } from './present.js';

/** Time is counted in rounds, in each of which every viewer takes one segment. */
const AUDIENCE = { viewings: 400, rate: 0.5, titles: 20, segments: 300, mix: [1], zipf: 0.729, lifetime: 0 };
const ROUNDS = 700;
const CASES = [
  { Viewers: 'Watch to the end', quit: 0, memoryBytes: 10e6 },
  { Viewers: 'Watch to the end', quit: 0, memoryBytes: 40e6 },
  { Viewers: '1% leave at each segment', quit: 0.01, memoryBytes: 10e6 },
];

type IsHit = (viewer: number, title: number, index: number, round: number) => boolean | Promise<boolean>;

/** The share of segments that the real server takes from memory under ROC and under LRU, all being on disk. */
export async function memoryHits(): Promise<void> {
  const codec = [...H264, '-crf', '30'];
  const folder = await makeLibrary({
    ...AUDIENCE,
    size: '480x270',
    seconds: 2 * AUDIENCE.segments,
    codec,
    hasAudio: false,
  });
  const origin = await startWebOrigin(folder);
  const cacheDir = scratch();
  const withWeir = async <Result>(args: string[], work: (titles: Segment[][]) => Promise<Result>) => {
    const weir = await startWeir(origin.url, { cacheDir, args });
    const titles = Array.from({ length: AUDIENCE.titles }, (_, title) =>
      openStream(weir.master(`${title}.mp4`)),
    );
    return Promise.all(titles)
      .then((streams) => work(streams.map(({ variants }) => at(variants, 0).segments)))
      .finally(() => weir.stop());
  };
  try {
    const sizes = await withWeir([], async (titles) => {
      const lengths: number[] = [];
      for (const [index, { url }] of titles.flat().entries()) {
        lengths[index % AUDIENCE.segments] = Number(
          (await get(url, { method: 'HEAD' })).headers.get('content-length'),
        );
      }
      return lengths;
    });
    const rows = [];
    for (const { Viewers, quit, memoryBytes } of CASES) {
      const row: Row = { Viewers, 'Memory, MB': memoryBytes / 1e6 };
      for (const policy of ['lru', 'roc'] as const) {
        const measured = await withWeir(
          ['--memory-policy', policy, '--memory-size', String(memoryBytes)],
          (titles) =>
            hitRatio(
              quit,
              async (viewer, title, index) =>
                (await fetchAs(viewer, at(at(titles, title), index).url)).detail === 'memory',
            ),
        );
        const forecast = await hitRatio(quit, simulated(MEMORY_POLICIES[policy](memoryBytes), sizes));
        row[policy] = measured.toFixed(3);
        row[`${policy}, forecast`] = forecast.toFixed(3);
      }
      rows.push({ ...row, 'roc / lru': (Number(row.roc) / Number(row.lru)).toFixed(2) });
    }
    const megabytes = (AUDIENCE.titles * sizes.reduce((sum, size) => sum + size)) / 1e6;
    printTable(`Memory hit ratio, over a library of ${megabytes.toFixed(0)} MB`, rows);
  } finally {
    origin.stop();
  }
}

/** Over the second half of the rounds. */
async function hitRatio(quit: number, isHit: IsHit): Promise<number> {
  const sessions = [...generateSessions({ ...AUDIENCE, quit }, 1)];
  let [hits, requests] = [0, 0];
  for (let round = 0; round < ROUNDS; round++) {
    for (const [viewer, { startSeconds, title, segments }] of sessions.entries()) {
      const index = round - Math.ceil(startSeconds);
      if (index >= 0 && index < segments) {
        const hit = await isHit(viewer, title, index, round);
        if (round >= ROUNDS / 2) {
          hits += hit ? 1 : 0;
          requests++;
        }
      }
    }
  }
  return hits / requests;
}

/** The policy alone, called as the store calls it. A round takes the server about a tenth of a second. */
function simulated(memory: EvictionPolicy, sizes: number[]): IsHit {
  return (viewer, title, index, round) => {
    const key = `${title}/${index}`;
    if (memory instanceof IntervalCache) {
      memory.follow(String(viewer), key, round / 10);
    }
    memory.recordUse({ key }, 'demand', round / 10);
    const isHit = memory.has(key);
    if (!isHit) {
      memory.admit({ key, sizeBytes: at(sizes, index), cost: { cpuSeconds: 0, originBytes: 0 } });
    }
    return isHit;
  };
}
