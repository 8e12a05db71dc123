import { basename, dirname } from 'node:path';
import { startNode, until } from '#support/cluster.js';
import { openStream } from '#support/hls.js';
import { ssimOf } from '#support/ssim.js';
import { get, make } from '#support/weir.js';
import { fetchAs } from './library.js';
import { printTable, type Row, sum } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';

/** What refining saves and costs on natural footage, with ffmpeg's `ssim` filter as the judge. */

const INDEXES = [1, 2, 3];
const VIEWERS = 60;
const CASES = [
  { name: 'H.264', id: '360p' },
  { name: 'H.264, derived', id: '240p', from: '360p' },
  { name: 'AV1', id: '360p-av1' },
];

async function measure(file: string, { name, id, from }: (typeof CASES)[number]): Promise<Row> {
  const encoding = { ladder: [360, 240], codecs: ['h264', 'av1'] };
  const node = await startNode('bench', { origin: dirname(file), encoding });
  const { named } = await openStream(`${node.master(basename(file))}?segments=fine`);
  const rung = present(named(id), id);
  const urls = INDEXES.map((index) => at(rung.segments, index).url);
  const cpuOfMaking = async (wanted: string[]) => {
    const before = await node.metric('weir_transcode_cpu_seconds_total');
    for (const url of wanted) {
      await make(url);
    }
    return (await node.metric('weir_transcode_cpu_seconds_total')) - before;
  };
  const firstCpuSeconds = await cpuOfMaking(urls);
  if (from) {
    await node.api('purge', { path: basename(file) });
    await cpuOfMaking([...urls.map((url) => url.replace(`/${id}/`, `/${from}/`)), ...urls]);
  }
  const download = () => Promise.all(urls.map(async (url) => (await get(url)).body));
  const before = await download();
  for (let viewer = 0; viewer < VIEWERS; viewer++) {
    for (const url of urls) {
      await fetchAs(viewer, url);
    }
  }
  await until(async () => (await node.metric('weir_refinements_total')) >= urls.length, 600_000);
  const after = await download();
  const cpuSeconds = await node.metric('weir_refine_cpu_seconds_total');
  const init = (await get(present(rung.initUrl, 'the init segment'))).body;
  await node.stop();

  const gains: number[] = [];
  for (const [nth, old] of before.entries()) {
    const refined = at(after, nth);
    if (!refined.equals(old)) {
      gains.push((await ssimOf(init, refined, file)) - (await ssimOf(init, old, file)));
    }
  }
  const bytesOf = (bodies: Buffer[]) => sum(bodies.map(({ length }) => length));
  return {
    Footage: basename(file),
    Rung: name,
    Refined: `${gains.length} of ${urls.length}`,
    'Size ratio': (bytesOf(after) / bytesOf(before)).toFixed(2),
    'Least gain in SSIM': gains.length > 0 ? Math.min(...gains).toFixed(5) : '',
    'CPU ratio': (cpuSeconds / firstCpuSeconds).toFixed(1),
  };
}

export async function refine({ footage }: Options): Promise<void> {
  if (footage.length === 0) {
    console.log('\nrefine needs --footage: at least 8 s of 480p or more.');
    return;
  }
  const rows: Row[] = [];
  for (const file of footage) {
    for (const each of CASES) {
      rows.push(await measure(file, each));
    }
  }
  printTable('Refinement', rows);
}
