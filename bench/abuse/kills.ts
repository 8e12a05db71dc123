import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { open } from 'lmdb';
import { Random } from '#src/sim/random.js';
import { ObjectFiles } from '#src/store/object-files.js';
import type { Entry } from '#src/store/object-index.js';
import { decodeSpan } from '#support/boxes.js';
import { H264 } from '#support/clips.js';
import { until } from '#support/cluster.js';
import type { Reply } from '#support/weir.js';
import { get, isAlive, scratch, startWeir } from '#support/weir.js';
import { makeLibrary } from '../library.js';
import { allPids, printTable } from '../measure.js';
import { at, present } from '../present.js';
import { demand, digestOf, pathsOf } from './witness.js';

const [KILLS, TITLES, CLIENTS, CACHE_BYTES] = [200, 6, 6, 12e6];

/** `kill -9` at seeded moments, under a load that keeps a small cache turning over. */
export async function kills(): Promise<void> {
  const library = await makeLibrary({
    titles: TITLES,
    size: '640x360',
    seconds: 20,
    codec: [...H264, '-b:v', '1500k'],
  });
  const [cacheDir, random] = [scratch(), new Random(1, 'kills')];
  const start = () =>
    startWeir(library, {
      cacheDir,
      args: ['--cache-size', `${CACHE_BYTES}`, '--memory-size', '0', '--policy', 'lru'],
    });
  const truth = new Map<string, Buffer>();
  const first = await start();
  const paths = await pathsOf(first, TITLES);
  for (const path of [...paths.values()].flat()) {
    truth.set(path, (await get(first.url + path)).body);
  }
  await first.stop();
  const counts = { Kills: KILLS, Responses: 0, 'From disk': 0, Wrong: 0, Errors: 0 };
  for (let kill = 0; kill < KILLS; kill++) {
    const weir = await start();
    const pids = allPids(weir);
    const ask = async (): Promise<void> => {
      const id = random.uniform() < 0.05 ? '240p' : at(['source', 'a0'], random.below(2));
      const choices = present(paths.get(id), id);
      const path = at(choices, random.below(choices.length));
      const response = await get(weir.url + path).catch(() => undefined);
      if (response) {
        counts.Responses++;
        counts['From disk'] += Number(response.detail === 'disk');
        counts.Errors += Number(response.status !== 200 && response.status !== 503);
        counts.Wrong += Number(
          response.status === 200 && !isRight(response, present(truth.get(path), path), id),
        );
        await ask();
      }
    };
    const asking = Promise.all(Array.from({ length: CLIENTS }, ask));
    await setTimeout(600 * random.uniform());
    await weir.stop('SIGKILL');
    await asking;
    await until(() => !pids.some(isAlive));
    if (kill % 20 === 19) {
      console.error(`${kill + 1} kills`);
    }
  }
  await (await start()).stop();
  const space = await spaceOf(cacheDir);
  printTable('kill -9 under load', [{ ...counts, ...space }]);
  demand(
    counts.Wrong + counts.Errors + space['Stray files'] === 0 && 1e6 * space['Objects, MB'] <= CACHE_BYTES,
    'Something was lost',
  );
}

/** A copy is always the same bytes. An encode may differ, but must cover the same time and match its ETag. */
function isRight({ body, headers }: Reply, truth: Buffer, id: string): boolean {
  const fitsTag = [null, `"${digestOf(body)}"`].includes(headers.get('etag'));
  const spanOf = (bytes: Buffer) => JSON.stringify(decodeSpan(bytes, 90_000));
  return fitsTag && (id === '240p' ? spanOf(body) === spanOf(truth) : body.equals(truth));
}

async function spaceOf(cacheDir: string) {
  const root = join(cacheDir, 'objects');
  const index = open<Entry, string>({ path: join(cacheDir, 'index.mdb'), readOnly: true });
  const counted = new Set(index.getKeys().map((key) => new ObjectFiles(root).pathOf(key)));
  await index.close();
  const files = readdirSync(root, { recursive: true, encoding: 'utf8' })
    .map((name) => join(root, name))
    .filter((path) => statSync(path).isFile());
  return {
    'Stray files': files.filter((path) => !counted.has(path)).length,
    'Objects, MB': Number((files.reduce((sum, path) => sum + statSync(path).size, 0) / 1e6).toFixed(1)),
    'Index, MB': (statSync(join(cacheDir, 'index.mdb')).size / 1e6).toFixed(1),
  };
}
