import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { plainClip } from './support/clips.js';
import { until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { get, getAs, isAlive, make, ROOT, scratch, startWeir } from './support/weir.js';

const shim = join(scratch(), 'stall.so');
/** More than the reader has threads. */
const MANY = 150;
let clip;

beforeAll(async () => {
  execFileSync('cc', ['-shared', '-fPIC', '-o', shim, join(ROOT, 'test/support/stall.c'), '-ldl']);
  clip = await plainClip(scratch(), 'clip.mp4', { seconds: 12 });
});

/** A library with a healthy folder, and `films/nas`, which can be made to stall. */
function makeLibrary(moreEnv = {}) {
  const [library, flag] = [scratch(), join(scratch(), 'stalled')];
  const put = (path) => {
    mkdirSync(join(library, path, '..'), { recursive: true });
    copyFileSync(clip, join(library, path));
  };
  for (const path of ['films/nas/a.mp4', 'films/nas/b.mp4', 'films/local/a.mp4', 'films/local/b.mp4']) {
    put(path);
  }
  const env = { LD_PRELOAD: shim, STALL_PART: '/nas/', STALL_WHILE: flag, ...moreEnv };
  const serve = async (onTestFinished, options) => {
    const weir = await startWeir(library, { env, args: ['--revalidate', '100ms'], ...options });
    onTestFinished(() => weir.stop('SIGKILL'));
    return weir;
  };
  return { library, put, serve, stall: () => writeFileSync(flag, ''), recover: () => rmSync(flag) };
}

const urlsOf = async (weir, path, id) =>
  (await openStream(weir.master(path))).named(id).segments.map(({ url }) => url);

describe.concurrent('when a mount stops answering', () => {
  test('what is cached plays on, the rest of it gets 504, other folders play, and it recovers', async ({
    onTestFinished,
  }) => {
    const { library, serve, stall, recover } = makeLibrary();
    for (let index = 0; index < MANY; index++) {
      mkdirSync(join(library, `films/nas/${index}`));
      symlinkSync(join(library, 'films/nas/b.mp4'), join(library, `films/nas/${index}/film.mp4`));
    }
    const weir = await serve(onTestFinished);
    const onNas = await urlsOf(weir, 'films/nas/a.mp4', 'source');
    await make(onNas[0]);
    stall();
    let answered = 0;
    const titles = Array.from({ length: MANY }, (_, index) => weir.master(`films/nas/${index}/film.mp4`));
    const stuck = [...titles, onNas[3], `${weir.url}/raw/films/nas/b.mp4`].map((url) =>
      get(url).finally(() => answered++),
    );

    expect((await get(weir.master('films/nas/a.mp4'))).status).toBe(200);
    expect(await make(onNas[0])).toBe('memory');
    const local = await urlsOf(weir, 'films/local/a.mp4', '240p');
    expect((await getAs('neighbour', local[0])).detail).toBe('transcode');
    expect(answered).toBe(0);

    const problems = (await Promise.all(stuck)).map(({ problem }) => `${problem.status} ${problem.detail}`);
    expect([...new Set(problems)]).toEqual([expect.stringMatching(/^504 .*not answered for 15 s/)]);
    expect(await weir.metric('weir_origin_stalled_paths')).toBe(1);
    expect(weir.output.stderr).toMatch(/"path":"[^"]*\/films\/nas".*has stalled/);
    expect(await make(onNas[0])).toBe('memory');

    recover();
    await until(async () => (await weir.metric('weir_origin_stalled_paths')) === 0);
    expect([await make(onNas[3]), (await get(titles[0])).status]).toEqual(['remux', 200]);
    expect(weir.output.stderr).toMatch(/answers again/);
  });

  test('jobs that were reading from it give up their workers, and end once it is back', async ({
    onTestFinished,
  }) => {
    const { serve, stall, recover } = makeLibrary({ STALL_READS_ONLY: '1' });
    const weir = await serve(onTestFinished, { args: ['--workers', '1', '--revalidate', '1h'] });
    const onNas = await urlsOf(weir, 'films/nas/a.mp4', 'source');
    const local = await urlsOf(weir, 'films/local/a.mp4', 'source');
    stall();
    let answered = 0;
    const waiting = [0, 2, 4].map((index) =>
      getAs(`viewer ${index}`, onNas[index]).finally(() => answered++),
    );
    await until(async () => (await weir.metric('weir_active_jobs', { state: 'running' })) > 0);
    const neighbour = await getAs('neighbour', local[5]);
    expect([neighbour.detail, answered]).toEqual(['remux', 0]);
    recover();
    const responses = await Promise.all(waiting);
    expect(responses.map(({ detail }) => detail)).toEqual(['remux', 'remux', 'remux']);
    expect(responses[2].body.equals((await get(local[4])).body)).toBe(true);
  });

  test('SIGTERM ends Weir, and after a restart what is on its disk plays', async ({ onTestFinished }) => {
    const { serve, stall } = makeLibrary();
    const first = await serve(onTestFinished);
    const [url] = await urlsOf(first, 'films/nas/a.mp4', 'source');
    await make(url);
    stall();
    await until(async () => (await make(url)) && (await first.metric('weir_origin_stalled_paths')) === 1);
    const reader = first.reader();
    expect([typeof reader, await first.stop()]).toEqual(['number', 0]);
    await until(() => !isAlive(reader));

    const second = await serve(onTestFinished, { cacheDir: first.cacheDir });
    expect(await make((await urlsOf(second, 'films/nas/a.mp4', 'source'))[0])).toBe('disk');
  });
});

test("what is cached plays on when the library's folder has gone, but not when its file was deleted", async ({
  onTestFinished,
}) => {
  const { library, serve } = makeLibrary();
  const weir = await serve(onTestFinished, { args: ['--revalidate', '0'] });
  const [kept, deleted] = await Promise.all(
    ['films/local/a.mp4', 'films/local/b.mp4'].map((path) => urlsOf(weir, path, 'source')),
  );
  await Promise.all([make(kept[0]), make(deleted[0])]);
  rmSync(join(library, 'films/local/b.mp4'));
  expect(await make(deleted[0])).toBe(404);
  renameSync(library, `${library}-away`);
  expect([(await get(weir.master('films/local/a.mp4'))).status, await make(kept[0])]).toEqual([
    200,
    'memory',
  ]);
  expect([await make(kept[3]), await make(deleted[0])]).toEqual([502, 502]);
  renameSync(`${library}-away`, library);
  expect(await make(kept[3])).toBe('remux');
});

test('a reader that dies is replaced, and the request under way is answered', async ({ onTestFinished }) => {
  const weir = await makeLibrary().serve(onTestFinished);
  const reader = weir.reader();
  process.kill(reader, 'SIGSTOP');
  const pending = get(weir.master('films/local/a.mp4'));
  await get(`${weir.url}/healthz`);
  process.kill(reader, 'SIGKILL');
  expect((await pending).status).toBe(200);
});
