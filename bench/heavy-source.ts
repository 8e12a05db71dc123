import { basename, join } from 'node:path';
import type { Rung } from '#src/media/title.js';
import { ffmpeg } from '#support/clips.js';
import { openStream } from '#support/hls.js';
import { make, scratch, startWeir } from '#support/weir.js';
import { heavyClip } from './heavy-clip.js';
import { childCpuSeconds, printTable, sum, summary, weirCpuSeconds } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';
import { describe, sameEncoding } from './same-encoding.js';

/** H.264 from a phone's 4K HEVC: several rungs at once against a run of ffmpeg for each, and what skipping the loop filter saves. */

const SECONDS = 10;
const LOOP_FILTER_SECONDS = 4;
const NAME = '4K HEVC HLG.mp4';
const RUNG_SETS = [
  ['1080p', '720p', '480p'],
  ['720p', '480p', '360p'],
];

/** Counts all of Weir's processes, the probe included. It asks with `HEAD`, since a second viewer might be refused. */
async function makeInWeir(library: string, ids: string[]): Promise<{ cpuSeconds: number; decodes: number }> {
  const weir = await startWeir(library);
  const before = weirCpuSeconds(weir);
  const { variants } = await openStream(`${weir.master(NAME)}?segments=fine&codecs=h264`);
  const lowest = at(variants, -1);
  const makings = [];
  for (const { url } of lowest.segments) {
    // Lowest first is the order in which sharing is hardest.
    const urls = ids.toReversed().map((id) => url.replace(`/${lowest.id}/`, `/${id}/`));
    makings.push(...(await Promise.all(urls.map(make))));
  }
  const cpuSeconds = weirCpuSeconds(weir) - before;
  await weir.stop();
  if (makings.some((making) => typeof making === 'number')) {
    throw new Error(`A segment failed: ${makings.join()}`);
  }
  const decodes = makings.filter((making) => making === 'transcode').length / lowest.segments.length;
  return { cpuSeconds, decodes };
}

/** With no tone mapping, which in Debian's ffmpeg is far slower than Weir's. */
function makeInFfmpeg(file: string, rung: Rung): Promise<number> {
  return childCpuSeconds(() => ffmpeg('-i', file, ...sameEncoding(rung), join(scratch(), 'out.mp4')));
}

async function rungsAtOnce(library: string, runs: number): Promise<void> {
  const { rungs } = await describe(library, NAME);
  const results = RUNG_SETS.map(() => [] as { cpuSeconds: number; decodes: number; peer: number }[]);
  for (let run = 0; run < runs; run++) {
    const peers = new Map<string, number>();
    for (const [index, ids] of RUNG_SETS.entries()) {
      for (const rung of rungs.filter(({ id }) => ids.includes(id) && !peers.has(id))) {
        peers.set(rung.id, await makeInFfmpeg(join(library, NAME), rung));
      }
      const peer = sum(ids.map((id) => present(peers.get(id), id)));
      at(results, index).push({ ...(await makeInWeir(library, ids)), peer });
    }
  }
  const rows = results.map((each, index) => ({
    Rungs: at(RUNG_SETS, index).join(', '),
    'Decodes of the source': summary(
      each.map(({ decodes }) => decodes),
      1,
    ),
    'Weir, CPU s': summary(
      each.map(({ cpuSeconds }) => cpuSeconds),
      1,
    ),
    'ffmpeg, CPU s': summary(
      each.map(({ peer }) => peer),
      1,
    ),
    Ratio: summary(each.map(({ cpuSeconds, peer }) => cpuSeconds / peer)),
  }));
  printTable('Rungs of a heavy source at once', rows);
}

/** The decoder's setting alone, in ffmpeg, at a third of the source's width: the largest rung that is rushed. */
async function loopFilter(files: string[]): Promise<void> {
  const rows = [];
  for (const file of files) {
    const folder = scratch();
    const decode = (skipped: string) => {
      const input = [
        ...`-threads 1 -skip_loop_filter ${skipped} -t ${LOOP_FILTER_SECONDS} -i`.split(' '),
        file,
      ];
      const scaled = '-map 0:v:0 -vf scale=iw/3:ih/3 -pix_fmt yuv420p -c:v rawvideo'.split(' ');
      return childCpuSeconds(() => ffmpeg(...input, ...scaled, join(folder, `${skipped}.nut`)));
    };
    const [whole, rushed] = [await decode('default'), await decode('nointra')];
    const inputs = ['default', 'nointra'].flatMap((name) => ['-i', join(folder, `${name}.nut`)]);
    const { stdout } = await ffmpeg(...inputs, '-lavfi', 'ssim=stats_file=-', '-f', 'null', '-');
    const scores = [...String(stdout).matchAll(/All:([\d.]+)/g)].map(([, score]) => Number(score));
    rows.push({
      Source: basename(file),
      'CPU, share': (rushed / whole).toFixed(2),
      'SSIM, mean': (sum(scores) / scores.length).toFixed(3),
      'SSIM, worst frame': Math.min(...scores).toFixed(3),
    });
  }
  printTable('Decoding without the loop filter', rows);
}

export async function heavySource({ runs, footage }: Options): Promise<void> {
  const library = scratch();
  const clip = await heavyClip(library, NAME, SECONDS);
  await rungsAtOnce(library, runs);
  await loopFilter([clip, ...footage]);
}
