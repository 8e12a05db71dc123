import { MEMORY_POLICIES } from '../dist/policy/policies.js';
import { viewingsOf } from '../dist/sim/viewings.js';
import { H264 } from '../test/support/clips.js';
import { openStream } from '../test/support/hls.js';
import { startWebOrigin } from '../test/support/web-origin.js';
import { get, scratch, startWeir } from '../test/support/weir.js';
import { fetchAs, makeLibrary } from './library.js';
import { printTable } from './measure.js';

/** Time is counted in rounds, in each of which every viewer takes one segment. */
const AUDIENCE = { viewings: 400, rate: 0.5, titles: 20, segments: 300, mix: [1], zipf: 0.729, lifetime: 0 };
const ROUNDS = 700;
const CASES = [
  { Viewers: 'Watch to the end', quit: 0, memoryBytes: 10e6 },
  { Viewers: 'Watch to the end', quit: 0, memoryBytes: 40e6 },
  { Viewers: '1% leave at each segment', quit: 0.01, memoryBytes: 10e6 },
];

/** The share of segments that the real server takes from memory under ROC and under LRU, all being on disk. */
export async function memoryHits() {
  const codec = [...H264, '-crf', '30'];
  const folder = await makeLibrary({
    ...AUDIENCE,
    size: '480x270',
    seconds: 2 * AUDIENCE.segments,
    codec,
    hasSound: false,
  });
  const origin = await startWebOrigin(folder);
  const cacheDir = scratch();
  const withWeir = async (args, work) => {
    const weir = await startWeir(origin.url, { cacheDir, args });
    const titles = Array.from({ length: AUDIENCE.titles }, (_, title) =>
      openStream(weir.master(`${title}.mp4`)),
    );
    return Promise.all(titles)
      .then((streams) => work(streams.map(({ variants }) => variants[0].segments)))
      .finally(() => weir.stop());
  };
  try {
    const sizes = await withWeir([], async (titles) => {
      const lengths = [];
      for (const [index, { url }] of titles.flat().entries()) {
        lengths[index % AUDIENCE.segments] = Number(
          (await get(url, { method: 'HEAD' })).headers.get('content-length'),
        );
      }
      return lengths;
    });
    const rows = [];
    for (const { Viewers, quit, memoryBytes } of CASES) {
      const row = { Viewers, 'Memory, MB': memoryBytes / 1e6 };
      for (const policy of ['lru', 'roc']) {
        const measured = await withWeir(
          ['--memory-policy', policy, '--memory-size', String(memoryBytes)],
          (titles) =>
            hitRatio(
              quit,
              async (viewer, title, index) =>
                (await fetchAs(viewer, titles[title][index].url)).detail === 'memory',
            ),
        );
        const forecast = await hitRatio(quit, simulated(MEMORY_POLICIES[policy](memoryBytes), sizes));
        row[policy] = measured.toFixed(3);
        row[`${policy}, forecast`] = forecast.toFixed(3);
      }
      rows.push({ ...row, 'roc / lru': (row.roc / row.lru).toFixed(2) });
    }
    const megabytes = (AUDIENCE.titles * sizes.reduce((sum, size) => sum + size)) / 1e6;
    printTable(`Memory hit ratio, over a library of ${megabytes.toFixed(0)} MB`, rows);
  } finally {
    origin.stop();
  }
}

/** Over the second half of the rounds. */
async function hitRatio(quit, isHit) {
  const viewings = [...viewingsOf({ ...AUDIENCE, quit }, 1)];
  let [hits, requests] = [0, 0];
  for (let round = 0; round < ROUNDS; round++) {
    for (const [viewer, { startSeconds, title, segments }] of viewings.entries()) {
      const index = round - Math.ceil(startSeconds);
      if (index >= 0 && index < segments) {
        const hit = await isHit(viewer, title, index, round);
        hits += hit && round >= ROUNDS / 2;
        requests += round >= ROUNDS / 2;
      }
    }
  }
  return hits / requests;
}

/** The policy alone, called as the store calls it. A round takes the server about a tenth of a second. */
function simulated(memory, sizes) {
  return (viewer, title, index, round) => {
    const key = `${title}/${index}`;
    memory.follow?.(String(viewer), key, round / 10);
    memory.recordUse({ key }, 'demand', round / 10);
    const isHit = memory.has(key);
    if (!isHit) {
      memory.admit({ key, sizeBytes: sizes[index] });
    }
    return isHit;
  };
}
