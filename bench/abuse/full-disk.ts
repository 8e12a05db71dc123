import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { H264 } from '#support/clips.js';
import { until } from '#support/cluster.js';
import { mountSmallDisk } from '#support/small-disk.js';
import type { Reply, Weir } from '#support/weir.js';
import { get, startWeir } from '#support/weir.js';
import { makeLibrary } from '../library.js';
import { printTable, type Row } from '../measure.js';
import { present } from '../present.js';
import { demand, renditionPaths } from './witness.js';

const TITLES = 40;
const CACHED_TITLES = 15;
const MAX_LOG_LINES = 20;

/**
 * A cache folder on a real file system of 12 MB, which something else fills, and which later has room again.
 * Segments are small and many are new, so that the index has to grow while the disk is full.
 */
export async function fullDisk(): Promise<void> {
  const library = await makeLibrary({
    titles: TITLES,
    size: '320x180',
    seconds: 20,
    codec: [...H264, '-b:v', '150k'],
    hasAudio: false,
  });
  const disk = await mountSmallDisk(12);
  const cacheDir = join(disk.path, 'cache');
  const start = () => startWeir(library, { cacheDir, args: ['--memory-size', '0'] });
  const rows: Row[] = [];
  let weir: Weir | undefined;
  const running = () => present(weir, 'a server');
  const play = async (moment: string, paths: string[]) => {
    const responses: Reply[] = [];
    for (const path of paths) {
      responses.push(await get(running().url + path));
    }
    const count = (isCounted: (response: Reply) => boolean) => responses.filter(isCounted).length;
    rows.push({
      When: moment,
      Served: count(({ status }) => status === 200),
      Failed: count(({ status }) => status !== 200),
      'From disk': count(({ detail }) => detail === 'disk'),
    });
  };
  const stop = async () => {
    demand((await running().stop()) === 0, 'It did not stop cleanly');
    demand(running().output.stderr.split('\n').length <= MAX_LOG_LINES, 'It flooded the log');
  };
  try {
    weir = await start();
    await play('There is room', await renditionPaths(weir, CACHED_TITLES, 'source'));
    disk.fill();
    const source = await renditionPaths(weir, TITLES, 'source');
    await play('Not a byte is free', source);
    demand((await weir.metric('weir_cache_errors_total')) > 0, 'No error was counted');
    await weir.stop('SIGKILL');
    disk.fill();
    weir = await start();
    await play('After kill -9', source);
    await stop();
    weir = await start();
    await play('After a stop', source);
    disk.makeRoom();
    const objects = await weir.metric('weir_cache_objects', { tier: 'disk' });
    await play('There is room again', source.toReversed());
    await until(
      async () => (await running().metric('weir_cache_objects', { tier: 'disk' })) > objects,
      10_000,
    );
    await stop();
    const index = open({ path: join(cacheDir, 'index.mdb'), readOnly: true });
    const entries = index.getCount();
    await index.close();
    const names = readdirSync(join(cacheDir, 'objects'), { recursive: true, encoding: 'utf8' });
    demand(
      names.filter((name) => name.endsWith('.weir')).length === entries,
      'The index and the files differ',
    );
  } finally {
    await weir?.stop('SIGKILL');
    await disk.unmount();
  }
  printTable('A full disk', rows);
  demand(
    rows.every((row) => row.Failed === 0),
    'Requests failed',
  );
}
