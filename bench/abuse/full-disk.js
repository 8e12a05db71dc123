import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { H264 } from '../../test/support/clips.js';
import { until } from '../../test/support/cluster.js';
import { get, scratch, startWeir } from '../../test/support/weir.js';
import { makeLibrary } from '../library.js';
import { printTable } from '../measure.js';
import { demand, pathsOf } from './witness.js';

const TITLES = 4;

/** A cache folder on a real file system of 8 MB, which fills up, and later has room again. Mounting it takes root. */
export async function fullDisk() {
  const library = await makeLibrary({
    titles: TITLES,
    size: '640x360',
    seconds: 20,
    codec: [...H264, '-b:v', '1500k'],
  });
  const disk = scratch();
  demand(
    spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=8m', 'tmpfs', disk]).status === 0,
    'This needs root, to mount a small file system',
  );
  const start = () => startWeir(library, { cacheDir: join(disk, 'cache'), args: ['--memory-size', '0'] });
  const rows = [];
  let weir;
  const play = async (moment, paths) => {
    const responses = [];
    for (const path of paths) {
      responses.push(await get(weir.url + path));
    }
    const count = (isCounted) => responses.filter(isCounted).length;
    rows.push({
      When: moment,
      Served: count(({ status }) => status === 200),
      Failed: count(({ status }) => status !== 200),
      'From disk': count(({ detail }) => detail === 'disk'),
    });
  };
  try {
    writeFileSync(join(disk, 'other'), Buffer.alloc(4e6));
    weir = await start();
    const { source } = await pathsOf(weir, TITLES);
    await play('It fills up', source);
    spawnSync('dd', ['if=/dev/zero', `of=${join(disk, 'rest')}`, 'bs=512']);
    await play('Not a byte is free', source);
    await weir.stop('SIGKILL');
    weir = await start();
    await play('After a restart', source);
    rmSync(join(disk, 'other'));
    const objects = await weir.metric('weir_cache_objects', { tier: 'disk' });
    await play('There is room again', source.toReversed());
    await until(async () => (await weir.metric('weir_cache_objects', { tier: 'disk' })) > objects, 10_000);
    demand((await weir.stop()) === 0, 'It did not stop cleanly');
  } finally {
    await weir?.stop('SIGKILL');
    spawnSync('umount', ['-l', disk]);
  }
  printTable('A full disk', rows);
  demand(
    rows.every((row) => row.Failed === 0),
    'Requests failed',
  );
}
