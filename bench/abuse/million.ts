import { join } from 'node:path';
import { open } from 'lmdb';
import { contentHash } from '../../dist/store/object.js';
import { plainClip } from '../../test/support/clips.js';
import { until } from '../../test/support/cluster.js';
import { make, scratch, startWeir } from '../../test/support/weir.js';
import { printTable, summary } from '../measure.js';
import { demand, ownMegabytes, pathsOf } from './witness.js';

const [OBJECTS, SLOTS] = [1_000_000, 1000];

/** Starting on an index of a million segments. Only a few have files, since a start reads none. */
export async function million({ runs }) {
  const [library, cacheDir] = [scratch(), scratch()];
  await plainClip(library, '0.mp4');
  const start = () => startWeir(library, { cacheDir, args: ['--cache-size', '2TB'] });
  const first = await start();
  const [path] = (await pathsOf(first, 1))['240p'];
  await make(first.url + path);
  await first.stop();
  await fill(cacheDir);
  const trials = [];
  for (let run = 0; run < runs; run++) {
    const beganMs = performance.now();
    const weir = await start();
    try {
      demand((await make(weir.url + path)) === 'disk', 'The cached segment was not found');
      const hit = (performance.now() - beganMs) / 1000;
      await until(async () => (await weir.metric('weir_cache_objects', { tier: 'disk' })) > OBJECTS, 120_000);
      trials.push({ hit, loaded: (performance.now() - beganMs) / 1000, megabytes: ownMegabytes(weir.pid) });
    } finally {
      await weir.stop();
    }
  }
  const column = (figure, digits) =>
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

async function fill(cacheDir) {
  const index = open({ path: join(cacheDir, 'index.mdb') });
  const [{ value: model }] = index.getRange().filter(({ key }) => key.endsWith('/240p/0'));
  for (let title = 0; title < OBJECTS / SLOTS; title++) {
    const name = contentHash(`${title}`);
    for (let slot = 0; slot < SLOTS; slot++) {
      index.put(`${name}/240p/${slot}`, {
        ...model,
        title: `${title}.mkv`,
        place: { ...model.place, title: name, slot, slots: SLOTS },
      });
    }
    await (title % 100 === 0 && index.committed);
  }
  await index.close();
}
