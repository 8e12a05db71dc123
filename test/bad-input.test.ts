import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import {
  appendFileSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { board, makeClip, plainClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { download, expectSeamless, numbersOf } from './support/judge.js';
import { OVER_LIMITS, refusalOf } from './support/over-limits.js';
import { get, make, rawStatus, scratch, startWeir } from './support/weir.js';

const library = scratch();
const outside = scratch();
const clips = {};
let weir;

beforeAll(async () => {
  const make = async (name, options) =>
    readFileSync(await plainClip(outside, name, { seconds: 12, ...options }));
  clips.mp4 = await make('secret.mp4');
  clips.faststart = await make('faststart.mp4', { args: ['-movflags', '+faststart'] });
  clips.mkv = await make('secret.mkv');
  clips.ts = await make('secret.ts');
  clips.other = await make('other.mp4', { first: 200 });
  weir = await startWeir(library, { args: ['--revalidate', '1h'] });
});
afterAll(async () => {
  expect(await weir.metric('weir_worker_deaths_total')).toBe(0);
  await weir.stop();
});

function put(name, content) {
  mkdirSync(join(library, name, '..'), { recursive: true });
  writeFileSync(join(library, name), content);
  return join(library, name);
}

async function expectProblem(name, status, cause) {
  expectRefusal(await get(weir.master(name)), status, cause);
}

function expectRefusal({ problem, headers }, status, cause) {
  expect(problem).toMatchObject({ status, detail: expect.stringMatching(cause) });
  expect(JSON.stringify(problem)).not.toContain(library);
  expect(headers.get('cache-control')).toBe('no-store');
}

const firstPart = (bytes, share) => bytes.subarray(0, Math.floor(bytes.length * share));

describe('a file that cannot play is refused with its cause', () => {
  test.each([
    ['text.mp4', () => 'Dear diary,\n'.repeat(500), 415, /not video or audio/],
    ['empty.mp4', () => '', 415, /empty/],
    ['zeros.mkv', () => Buffer.alloc(100_000), 415, /not video or audio/],
    ['cut before its index.mp4', () => firstPart(clips.mp4, 0.6), 422, /cut off, or still being copied/],
    ['cut in its index.mp4', () => clips.faststart.subarray(0, 900), 422, /cut off/],
    ['cut in its header.mkv', () => clips.mkv.subarray(0, 100), 422, /cut off/],
  ])('%s', async (name, content, status, cause) => {
    put(name, content());
    await expectProblem(name, status, cause);
  });

  test('a still picture', async () => {
    put('still.mp4', readFileSync(await makeClip(outside, 'still.png', board(), '-frames:v', '1')));
    await expectProblem('still.mp4', 415, /not video or audio/);
  });

  test.each(OVER_LIMITS)('%s, which is over a limit', async (name, cause, makeIn) => {
    await makeIn(library);
    expectRefusal(await refusalOf(weir, name), 422, cause);
  });

  test('an encrypted file', async () => {
    const key = '00112233445566778899aabbccddeeff';
    await plainClip(library, 'locked.mp4', {
      seconds: 1,
      args: ['-encryption_scheme', 'cenc-aes-ctr', '-encryption_key', key, '-encryption_kid', key],
    });
    await expectProblem('locked.mp4', 415, /encrypted/);
  });

  test('and plays as soon as it is mended', async () => {
    put('mended.mp4', firstPart(clips.mp4, 0.5));
    await expectProblem('mended.mp4', 422, /still being copied/);
    put('mended.mp4', clips.mp4);
    expect((await get(weir.master('mended.mp4'))).status).toBe(200);
  });
});

test.each(['faststart', 'mkv', 'ts'])(
  'of a cut-off upload (%s), the part that is there plays',
  async (kind) => {
    put(`cut ${kind}`, firstPart(clips[kind], 0.55));
    const { variants, audio } = await openStream(weir.master(`cut ${kind}`));
    for (const rendition of [...audio, ...variants.reverse()]) {
      const served = await download(rendition);
      const { endSeconds } = await expectSeamless(served);
      expect(endSeconds).toBeGreaterThan(5.5);
      expect(endSeconds).toBeLessThan(7.5);
      if (rendition.RESOLUTION) {
        expect((await numbersOf('-i', served.file)).numbers.slice(0, 130)).toEqual([...Array(130).keys()]);
      }
    }
  },
);

test('a file that grows goes on playing for those who began it', async () => {
  const file = put('growing.ts', firstPart(clips.ts, 0.5));
  const { variants } = await openStream(weir.master('growing.ts'));
  appendFileSync(file, clips.ts.subarray(statSync(file).size));
  expect(await make(variants[0].segments[1].url)).toBe('remux');
});

test('what stands in for the unwritten part of a file is not cached', async () => {
  const holed = Buffer.from(clips.faststart).fill(0, Math.floor(clips.faststart.length * 0.55));
  put('preallocated.mp4', holed);
  const { variants, audio } = await openStream(weir.master('preallocated.mp4'));
  for (const { segments } of [...variants, ...audio]) {
    await make(segments[0].url);
    expect(await make(segments[0].url)).toBe('memory');
    await make(segments[5].url);
    expect(['memory', 'disk']).not.toContain(await make(segments[5].url));
  }
});

test('and no cache downstream is told to keep it for good', async () => {
  put('holed.mp4', Buffer.from(clips.faststart).fill(0, Math.floor(clips.faststart.length * 0.55)));
  const { segments } = (await openStream(weir.master('holed.mp4'))).named('240p');
  const lifetime = async (index, options) =>
    (await get(segments[index].url, options)).headers.get('cache-control');
  expect([await lifetime(5, { method: 'HEAD' }), await lifetime(5)]).toEqual([
    'no-store',
    'public, max-age=60',
  ]);
  expect(await lifetime(0, { method: 'HEAD' })).toMatch(/immutable/);
});

describe('nothing outside the library or hidden in it can be reached', () => {
  test('by a path', async () => {
    put('.private/film.mp4', clips.mp4);
    put('.film.mp4', clips.mp4);
    const up = basename(outside);
    for (const path of [
      `../${up}/secret.mp4`,
      `%2e%2e/${up}/secret.mp4`,
      `..%2f${up}%2fsecret.mp4`,
      `${outside}/secret.mp4`,
      encodeURIComponent(`${outside}/secret.mp4`),
      '.private/film.mp4',
      '.film.mp4',
      'a%00.mp4',
      'x'.repeat(5000),
    ]) {
      expect(await rawStatus(weir.url, `/v/${path}/master.m3u8`), path).toBe(404);
      expect(await rawStatus(weir.url, `/watch/${path}`), path).toBe(404);
    }
  });

  test('by a link, though links within it work', async () => {
    symlinkSync(join(outside, 'secret.mp4'), join(library, 'out.mp4'));
    symlinkSync(outside, join(library, 'out'));
    symlinkSync(put('.trash/film.mp4', clips.mp4), join(library, 'to hidden.mp4'));
    symlinkSync('loop.mp4', join(library, 'loop.mp4'));
    symlinkSync(put('real/film.mp4', clips.mp4), join(library, 'in.mp4'));
    execFileSync('mkfifo', [join(library, 'pipe.mp4')]);
    const refused = ['out.mp4', 'out/secret.mp4', 'to hidden.mp4', 'loop.mp4', 'pipe.mp4'];
    for (const path of [...refused, 'real']) {
      await expectProblem(path, 404, /no such file/);
    }
    expect((await get(weir.master('in.mp4'))).status).toBe(200);
    const headers = { authorization: `Bearer ${weir.consoleUrl.split('=')[1]}` };
    const names = JSON.parse((await get(`${weir.url}/api/library`, { headers })).body).entries.map(
      ({ name }) => name,
    );
    expect(names).toContain('in.mp4');
    expect(names.filter((name) => [...refused, 'out', '.trash'].includes(name))).toEqual([]);
  });

  test('by a playlist that poses as a video', async () => {
    let requests = 0;
    const bait = createServer((_, response) => {
      requests++;
      response.end(clips.ts);
    });
    await once(bait.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => bait.close());
    const hls = (target) => `#EXTM3U\n#EXT-X-TARGETDURATION:12\n#EXTINF:12,\n${target}\n#EXT-X-ENDLIST\n`;
    put('neighbour.ts', clips.ts);
    for (const [name, content] of [
      ['remote.mp4', hls(`http://127.0.0.1:${bait.address().port}/a.ts`)],
      ['local.m3u8', hls(join(outside, 'secret.ts'))],
      ['concat.mp4', 'ffconcat version 1.0\nfile neighbour.ts\n'],
    ]) {
      put(name, content);
      await expectProblem(name, 415, /playlist/);
    }
    expect(requests).toBe(0);
  });
});

test('a library whose folder has gone says so', async () => {
  const folder = scratch();
  const unmounted = await startWeir(folder);
  onTestFinished(() => unmounted.stop());
  rmSync(folder, { recursive: true });
  expect((await get(unmounted.master('film.mp4'))).problem).toMatchObject({
    status: 502,
    detail: expect.stringContaining('mounted'),
  });
});

describe('a file replaced in place', () => {
  const firstNumber = async (stream) =>
    (await numbersOf('-i', (await download(stream.variants[0])).file)).numbers[0];

  test.each([
    ['overwritten', (file) => writeFileSync(file, clips.other)],
    ['renamed over', (file) => renameSync(put('.incoming', clips.other), file)],
  ])('(%s) never lends its bytes to the old URLs', async (name, replace) => {
    const file = put(`${name}.mp4`, clips.mp4);
    const old = await openStream(weir.master(`${name}.mp4`));
    const { segments } = old.variants[0];
    await make(segments[0].url);
    replace(file);
    expect((await get(segments[4].url)).problem).toMatchObject({ status: 404, title: 'File replaced' });
    const fresh = await openStream(weir.master(`${name}.mp4`));
    expect(fresh.variants[0].url).not.toBe(old.variants[0].url);
    expect(await firstNumber(fresh)).toBe(200);
    expect(await make(segments[0].url)).toBe('memory');
  });

  test('reaches new viewers after --revalidate, even with its size and date kept', async () => {
    const quick = await startWeir(library, { args: ['--revalidate', '200ms'] });
    onTestFinished(() => quick.stop());
    const size = Math.max(clips.mp4.length, clips.other.length) + 64;
    const write = (clip) => utimesSync(put('same size.mp4', Buffer.concat([clip], size)), 1e9, 1e9);
    write(clips.mp4);
    const old = await openStream(quick.master('same size.mp4'));
    expect(await firstNumber(old)).toBe(0);
    write(clips.other);
    await expect
      .poll(async () => (await get(quick.master('same size.mp4'))).body.toString())
      .not.toBe(old.master);
    expect(await firstNumber(await openStream(quick.master('same size.mp4')))).toBe(200);
    rmSync(join(library, 'same size.mp4'));
    await expect.poll(() => make(old.variants[0].segments[0].url)).toBe(404);
  });
});
