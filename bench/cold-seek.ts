import { execFile } from 'node:child_process';
import { copyFileSync, statSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { keptObjects } from '#src/admin/api/schemas.js';
import type { Rung, Title } from '#src/media/title.js';
import { chirp, ffmpeg, makeClip, STEREO_AAC } from '#support/clips.js';
import { until } from '#support/cluster.js';
import type { Rendition } from '#support/hls.js';
import { openStream } from '#support/hls.js';
import type { Weir } from '#support/weir.js';
import { get, make, scratch, startWeir } from '#support/weir.js';
import { printTable, summary } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';
import { describe, sameEncoding } from './same-encoding.js';
import { request, timedGet } from './timed-get.js';

const GENERATED = 'generated 1080p.mp4';

/** Figures without a unit are shares of ffmpeg's. A remuxed rung has none of the optional ones. */
interface Trial {
  ownMs: number;
  peerMs: number;
  whole: number;
  floor: number;
  first?: number;
  ssimLost?: number;
  size?: number;
}

/** The time to one segment in the middle of a title, against ffmpeg started at that point, as Jellyfin does it. */
export async function coldSeek({ runs, footage }: Options): Promise<void> {
  const library = scratch();
  const video = ['-f', 'lavfi', '-i', 'testsrc2=s=1920x1080:r=25:d=24,noise=alls=6:allf=t'];
  await makeClip(
    library,
    GENERATED,
    video,
    chirp({ seconds: 24 }),
    ['-preset', 'superfast', '-b:v', '6M', '-g', '50', '-sc_threshold', '0'],
    STEREO_AAC,
  );
  for (const file of footage) {
    copyFileSync(file, join(library, basename(file)));
  }
  const rows = [];
  for (const name of [GENERATED, ...footage.map((file) => basename(file))]) {
    const title = await describe(library, name);
    for (const rung of title.rungs.filter(({ id }) => ['source', '720p', '360p'].includes(id))) {
      const trials = await seekIn(library, name, title, rung, runs);
      const column = (figure: keyof Trial, digits?: number) => {
        const values = trials.flatMap((trial) => trial[figure] ?? []);
        return values.length === trials.length ? summary(values, digits) : '';
      };
      rows.push({
        Source: name,
        Rung: rung.id,
        'Weir, ms': column('ownMs', 0),
        'ffmpeg, ms': column('peerMs', 0),
        Whole: column('whole'),
        'First fragment': column('first'),
        Floor: column('floor'),
        'SSIM lost': column('ssimLost', 4),
        Size: column('size'),
      });
    }
  }
  printTable("A cold seek, as shares of ffmpeg's time and size", rows);
}

/** Backwards through the title, so that no seek goes on from the one before. The first only opens it. */
async function seekIn(
  library: string,
  name: string,
  title: Title,
  rung: Rung,
  runs: number,
): Promise<Trial[]> {
  const weir = await startWeir(library, { args: ['--admin-token', 'token'] });
  const trials: Trial[] = [];
  try {
    const rendition = present(
      (await openStream(`${weir.master(name)}?segments=fine`)).named(rung.id),
      rung.id,
    );
    const boundaries = rung.kind === 'remux' ? rung.boundaryTicks : title.boundaryTicks;
    const indexes = [...rendition.segments.keys()]
      .slice(0, -1)
      .reverse()
      .slice(0, 2 * runs);
    await make(at(rendition.segments, -1).url);
    for (const index of indexes) {
      const { url } = at(rendition.segments, index);
      const own = await timedGet(url);
      const floorMs = await floorOf(weir, name, rung, index, url);
      // From the very frame that Weir began with, on the source's own clock.
      const firstTicks =
        Number(own.body.readBigUInt64BE(own.body.indexOf('tfdt') + 8)) + title.container.zeroTicks;
      const timeRange = [
        '-ss',
        `${firstTicks / 90_000}`,
        '-t',
        `${(at(boundaries, index + 1) - at(boundaries, index)) / 90_000}`,
      ];
      const input = ['-seek_timestamp', '1', ...timeRange, '-i', join(library, name)];
      const output = join(scratch(), 'peer.mp4');
      const beganMs = performance.now();
      await ffmpeg(
        ...input,
        ...(rung.kind === 'remux' ? ['-map', '0:v:0', '-c', 'copy'] : sameEncoding(rung)),
        '-movflags',
        'frag_keyframe+empty_moov',
        output,
      );
      const peerMs = performance.now() - beganMs;
      const quality = rung.kind === 'remux' ? {} : await qualityOf(rendition, own.body, output, input, rung);
      trials.push({
        ownMs: own.wholeMs,
        peerMs,
        whole: own.wholeMs / peerMs,
        floor: floorMs / peerMs,
        ...(rung.kind !== 'remux' && { first: own.firstMs / peerMs }),
        ...quality,
      });
    }
  } finally {
    await weir.stop();
  }
  return trials;
}

/** An encode's CPU time, spread evenly over the cores. For a copy, its CPU time and the time to send it as a hit. */
async function floorOf(
  weir: Weir,
  path: string,
  { id, kind }: Rung,
  index: number,
  url: string,
): Promise<number> {
  await until(async () => (await weir.metric('weir_active_jobs')) === 0);
  const query = new URLSearchParams({ path, prefix: `${id}/${index}` });
  const { body } = await get(`${weir.url}/api/objects?${query}`, {
    headers: { authorization: 'Bearer token' },
  });
  const { objects } = keptObjects.parse(JSON.parse(body.toString()));
  const { cpuSeconds } = present(
    objects.find(({ name }) => name === `${id}/${index}`),
    url,
  ).cost;
  if (kind !== 'remux') {
    return (1000 * cpuSeconds) / availableParallelism();
  }
  const beganMs = performance.now();
  await (await request(url)).toArray();
  return 1000 * cpuSeconds + performance.now() - beganMs;
}

/** Both against the source, scaled as ffmpeg scales it, and frame by frame. */
async function qualityOf(
  rendition: Rendition,
  body: Buffer,
  peerFile: string,
  input: string[],
  { width, height }: Rung,
) {
  const ownFile = join(scratch(), 'own.mp4');
  writeFileSync(
    ownFile,
    Buffer.concat([(await get(present(rendition.initUrl, 'an init segment'))).body, body]),
  );
  const numbered = 'settb=1/25,setpts=N';
  const graph = `[0:v]scale=${width}:${height},format=yuv420p,${numbered}[source];[1:v]${numbered}[made];[made][source]ssim=shortest=1`;
  const ssimOf = async (file: string) => {
    const { stderr } = await promisify(execFile)('ffmpeg', [
      '-nostdin',
      ...input,
      '-i',
      file,
      '-an',
      '-lavfi',
      graph,
      '-f',
      'null',
      '-',
    ]);
    return Number(present(/All:([\d.]+)/.exec(stderr), "ffmpeg's SSIM")[1]);
  };
  return {
    ssimLost: (await ssimOf(peerFile)) - (await ssimOf(ownFile)),
    size: body.length / statSync(peerFile).size,
  };
}
