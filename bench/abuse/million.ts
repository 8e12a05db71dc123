import { join } from 'node:path';
import { open } from 'lmdb';
import { contentHash } from '#src/store/object.js';
import type { Entry } from '#src/store/object-index.js';
import { plainClip } from '#support/clips.js';
import { until } from '#support/cluster.js';
import { make, scratch, startWeir } from '#support/weir.js';
import { ownMegabytes, printTable, serverPids, sum, summary } from '../measure.js';
import type { Options } from '../options.js';
import { at, present } from '../present.js';
import { demand, renditionPaths } from './witness.js';

const [OBJECTS, SEGMENTS] = [1_000_000, 1000];

interface Trial {
  hit: number;
  loaded: number;
  megabytes: number;
}

/** Starting on an index of a million segments. Only a few have files, since a start reads none. */
export async function million({ runs }: Options): Promise<void> {
  const [library, cacheDir] = [scratch(), scratch()];
  await plainClip(library, '0.mp4');
  const start = () => startWeir(library, { cacheDir, args: ['--cache-size', '2TB'] });
  const first = await start();
  const path = at(await renditionPaths(first, 1, '240p'), 0);
  await make(first.url + path);
  await first.stop();
  await fill(cacheDir);
  const trials: Trial[] = [];
  for (let run = 0; run < runs; run++) {
    const beganMs = performance.now();
    const weir = await start();
    try {
      demand((await make(weir.url + path)) === 'disk', 'The cached segment was not found');
      const hit = (performance.now() - beganMs) / 1000;
      await until(async () => (await weir.metric('weir_cache_objects', { tier: 'disk' })) > OBJECTS, 120_000);
      trials.push({
        hit,
        loaded: (performance.now() - beganMs) / 1000,
        megabytes: sum(serverPids(weir).map(ownMegabytes)),
      });
    } finally {
      await weir.stop();
    }
  }
  const column = (figure: keyof Trial, digits: number) =>
    summary(
      trials.map((trial) => trial[figure]),
      digits,
    );
  printTable('A start with a million objects', [
    {
      'First hit, s': column('hit', 1),
      'All counted, s': column('loaded', 1),
      'Memory, MB': column('megabytes', 0),
    },
  ]);
}

async function fill(cacheDir: string): Promise<void> {
  const index = open<Entry, string>({ path: join(cacheDir, 'index.mdb') });
  const [found] = index.getRange().filter(({ key }) => key.endsWith('/240p/0'));
  const model = present(found, 'the cached segment').value;
  const position = present(model.place, "the segment's position");
  for (let title = 0; title < OBJECTS / SEGMENTS; title++) {
    const name = contentHash(`${title}`);
    for (let segment = 0; segment < SEGMENTS; segment++) {
      index.put(`${name}/240p/${segment}`, {
        ...model,
        title: `${title}.mkv`,
        place: { ...position, title: name, slot: segment, slots: SEGMENTS },
      });
    }
    await (title % 100 === 0 && index.committed);
  }
  await index.close();
}
