import { linkSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchBrowser } from './support/browser.js';
import { expectClipPictures, samplesOf } from './support/clip-judge.js';
import { board, chirp, ffprobe, H264, HEVC, makeClip, STEREO_AAC } from './support/clips.js';
import { until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { numbersOf, sourcePictures } from './support/judge.js';
import { expectMp4Sound, openMp4, topBoxes } from './support/mp4-judge.js';
import { playInGstreamer, seekInGstreamer } from './support/players/gstreamer.js';
import { makeAuthority, startSecureWeir } from './support/tls.js';
import { encodePath, get, getAs, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const library = scratch();
const ADMIN = { authorization: 'Bearer a-token-for-the-tests' };
const WAIT = { prefer: 'wait=100' };
const NO_WAIT = { prefer: 'wait=0' };
let weir;
let copies = 0;

const urlOf = (name, file, server = weir) => `${server.url}/v/${encodePath(name)}/${file}`;
const fetchReady = (url, headers = {}) => get(url, { headers: { ...WAIT, ...headers } });
const range = (first, count) => Array.from({ length: count }, (_, nth) => first + nth);

/** The same file under a name of which nothing is cached. */
function fresh(name, as = `${++copies}-${name}`) {
  linkSync(join(library, name), join(library, as));
  return as;
}

beforeAll(async () => {
  const [video, audio] = [board({ seconds: 8 }), chirp({ seconds: 8 })];
  const aac = [...STEREO_AAC, '-aac_coder', 'fast'];
  const uneven = ['-vf', "select='lt(t,2)+between(t,2,5)*not(mod(n,3))+gt(t,5)'", '-fps_mode', 'vfr'];
  const languages = ['-metadata:s:a:0', 'language=eng', '-metadata:s:a:1', 'language=deu'];
  const grain = ['-f', 'lavfi', '-i', 'testsrc2=s=320x180:r=10:d=12,noise=alls=40:allf=t'];
  [weir] = await Promise.all([
    startWeir(library, { args: ['--admin-token', ADMIN.authorization.slice(7)] }),
    makeClip(library, 'plain.mp4', video, audio, H264, aac),
    makeClip(
      library,
      'long.mp4',
      board({ size: '96x54', rate: 10, seconds: 44 }),
      chirp({ seconds: 44 }),
      H264,
      '-g',
      '20',
      aac,
    ),
    makeClip(library, 'variable-rate.mp4', video, uneven, H264),
    makeClip(library, 'open-gop.mp4', video, H264, '-x264-params', 'open-gop=1:b-adapt=0'),
    makeClip(library, 'hevc.mp4', video, HEVC, '-g', '50', '-tag:v', 'hvc1'),
    makeClip(library, 'grain.mkv', grain, '-c:v', 'mpeg4', '-q:v', '2'),
    makeClip(library, 'song.flac', chirp({ seconds: 1 })),
    makeClip(
      library,
      'flac.mkv',
      video,
      audio,
      chirp({ seconds: 8, hertz: 2200 }),
      '-map 0 -map 1 -map 2'.split(' '),
      H264,
      '-c:a flac -ac 2'.split(' '),
      languages,
    ),
  ]);
});
afterAll(() => weir?.stop());

describe.concurrent('video.mp4 has exactly the frames and the samples', () => {
  test.each([
    ['plain.mp4', 0, 8, '', 360],
    ['plain.mp4', 1.234, 6.5, '', 360],
    ['plain.mp4', 1.99, 6.01, '&max_height=240', 240],
    ['flac.mkv', 0.7, 7.31, '', 360],
    ['long.mp4', 0, 44, '', 54],
    ['long.mp4', 1.234, 41.05, '', 54],
    ['variable-rate.mp4', 2.05, 7.5, '', 360],
    ['open-gop.mp4', 1.9, 6, '', 360],
    ['hevc.mp4', 1.5, 6.5, '', 360],
    ['hevc.mp4', 1.5, 8, '&codecs=h264,hevc', 360],
  ])('of %s from %d to %d%s', async (name, start, end, options, height) => {
    const { body, status } = await fetchReady(urlOf(name, `video.mp4?start=${start}&end=${end}${options}`));
    expect([status, topBoxes(body)]).toEqual([200, ['ftyp', 'free', 'moov', 'mdat']]);
    const saved = await openMp4(body);
    const codec = options.includes('hevc') ? 'hevc' : 'h264';
    expect(saved.streams[0]).toMatchObject({ codec_name: codec, height, start_pts: 0 });
    expect(saved.seconds).toBeCloseTo(end - start, 2);
    const source = join(library, name);
    const { repeats } = await expectClipPictures(saved, await sourcePictures(source), start, end);
    expect(repeats).toBe(0);
    if (/plain|long|flac/.test(name)) {
      await expectMp4Sound(saved, await samplesOf(source), start, end, start === 0 ? 0.025 : 0);
    }
  });
});

test.concurrent('audio.m4a is the sound alone, in the language asked for, and audio=none leaves it out', async () => {
  const { body, headers } = await fetchReady(urlOf('flac.mkv', 'audio.m4a?start=2.34567&end=5&audio=de'));
  const saved = await openMp4(body);
  expect([headers.get('content-type'), saved.streams.map(({ codec_name }) => codec_name)]).toEqual([
    'audio/mp4',
    ['aac'],
  ]);
  const german = await makeClip(scratch(), 'de.wav', '-i', join(library, 'flac.mkv'), '-map', '0:a:1');
  await expectMp4Sound(saved, await samplesOf(german), 2.34567, 5);
  const silent = await openMp4((await fetchReady(urlOf('plain.mp4', 'video.mp4?audio=none'))).body);
  expect(silent.streams).toMatchObject([
    { codec_name: 'h264', r_frame_rate: '25/1', avg_frame_rate: '25/1' },
  ]);
});

test.concurrent('an editor can begin at any keyframe with all parameter sets in the sample entry, and tracks are interleaved', async () => {
  const saved = await openMp4((await fetchReady(urlOf('plain.mp4', 'video.mp4?start=1&end=7'))).body);
  const inBand = ['-bsf:v', 'filter_units=remove_types=7|8'];
  const stripped = await makeClip(scratch(), 'stripped.mp4', '-i', saved.file, '-c', 'copy', inBand);
  // Firefox would keep a stand-in's sets in place of the source's, and fail at the first copied frame.
  const bytesOf = ({ packets }) => packets.reduce((sum, { byteLength }) => sum + byteLength, 0);
  expect(bytesOf(saved)).toBe(bytesOf(await openMp4(readFileSync(stripped))));
  expect(await numbersOf('-i', saved.file)).toEqual({ numbers: range(25, 150), errors: [] });
  const keys = saved.packets.filter(({ type }) => type === 'key').map(({ timestamp }) => timestamp);
  expect(keys).toEqual([0, 1, 3, 5]);
  expect(await numbersOf('-ss', '4.8', '-i', saved.file)).toEqual({ numbers: range(145, 30), errors: [] });
  const { packets } = await ffprobe('-show_entries', 'packet=pos,dts_time', saved.file);
  const times = packets.sort((a, b) => a.pos - b.pos).map(({ dts_time }) => Number(dts_time));
  expect(Math.max(...times.slice(1).map((time, nth) => Math.abs(time - times[nth])))).toBeLessThan(1);
});

test.concurrent('a cold clip plays and seeks in a bare <video>', async () => {
  const browser = await launchBrowser();
  const play = async (url) => {
    const video = Object.assign(document.createElement('video'), { crossOrigin: 'anonymous', src: url });
    const event = (name) =>
      new Promise((resolve, reject) => {
        video.addEventListener(name, resolve, { once: true });
        video.onerror = () => reject(new Error(video.error.message));
      });
    const canvas = new OffscreenCanvas(3, 3).getContext('2d');
    const numberAt = async (seconds) => {
      video.currentTime = seconds;
      await Promise.all([
        event('seeked'),
        new Promise((resolve) => video.requestVideoFrameCallback(resolve)),
      ]);
      canvas.drawImage(video, 0, 0, 3, 3);
      const reds = canvas.getImageData(0, 0, 3, 3).data.filter((_, nth) => nth % 4 === 0);
      return reds.reduce((sum, red, cell) => sum + (red > 120 ? 2 ** cell : 0), 0);
    };
    document.body.append(video);
    await event('loadeddata');
    const numbers = [await numberAt(5.5), await numberAt(2.02), await numberAt(0.5)];
    video.playbackRate = 8;
    await Promise.all([video.play(), event('ended')]);
    return { numbers, seconds: video.duration, seekable: video.seekable.end(0) };
  };
  try {
    const page = await browser.newPage();
    await page.goto(`${weir.url}/healthz`);
    const url = urlOf(fresh('plain.mp4'), 'video.mp4?start=1&end=7');
    expect(await page.evaluate(play, url)).toEqual({ numbers: [162, 75, 37], seconds: 6, seekable: 6 });
  } finally {
    await browser.close();
  }
});

test.concurrent('GStreamer shows every frame of a clip, and seeks', async () => {
  const url = urlOf('plain.mp4', 'video.mp4?start=1&end=7');
  await fetchReady(url);
  expect((await playInGstreamer(url, { hasCues: false })).numbers).toEqual(range(25, 150));
  expect((await seekInGstreamer(url, 3)).slice(-74)).toEqual(range(101, 74));
});

test('a long copy of an MP4 is indexed from the source’s tables, with four segments made of each track', async () => {
  const name = fresh('long.mp4');
  await get(urlOf(name, 'info.json'));
  const before = await weir.metric('weir_jobs_total');
  const { body } = await fetchReady(urlOf(name, 'video.mp4'));
  expect((await weir.metric('weir_jobs_total')) - before).toBe(8);
  expect((await openMp4(body)).times).toHaveLength(440);
});

test('audio with a gap and an overlap is indexed so too, and stays in step', async () => {
  const jumps = ['-bsf:a', "setts=ts='TS+3072*gte(N,600)-1024*gte(N,1200)'"];
  await makeClip(library, 'jumps.mp4', '-i', join(library, 'long.mp4'), '-c', 'copy', jumps);
  await get(urlOf('jumps.mp4', 'info.json'));
  const before = await weir.metric('weir_jobs_total');
  const { file } = await openMp4((await fetchReady(urlOf('jumps.mp4', 'audio.m4a'))).body);
  expect((await weir.metric('weir_jobs_total')) - before).toBe(4);
  const [own, source] = await Promise.all([samplesOf(file), samplesOf(join(library, 'long.mp4'))]);
  for (const [seconds, lateSamples] of [
    [5, 0],
    [20, 3072],
    [35, 2048],
  ]) {
    const at = seconds * 48_000;
    expect(own[at + lateSamples]).toBeCloseTo(source[at], 3);
    expect(own[at + lateSamples + 7]).toBeCloseTo(source[at + 7], 3);
  }
});

test('it is made of the segments that viewers have, and stores nothing more', async () => {
  const name = fresh('plain.mp4');
  const { named } = await openStream(weir.master(name));
  for (const { url } of [...named('240p').segments, ...named('a0').segments]) {
    await get(url, { method: 'HEAD' });
  }
  const counts = () => Promise.all(['weir_jobs_total', 'weir_cache_bytes'].map((each) => weir.metric(each)));
  const before = await counts();
  const { headers } = await fetchReady(urlOf(name, 'video.mp4?max_height=240'));
  expect([headers.get('cache-status'), await counts()]).toEqual(['Weir; hit; detail=disk', before]);
  expect(before[1]).toBeGreaterThan(0);
});

test('it answers HEAD, ranges and conditions, and options that mean the same give the same file', async () => {
  const url = urlOf('long.mp4', 'video.mp4?start=3.5');
  const { body, headers } = await fetchReady(url);
  const etag = headers.get('etag');
  const head = await get(`${url}0&end=999&max_height=4000&codecs=h264&utm_source=x`, { method: 'HEAD' });
  expect(['content-length', 'etag', 'accept-ranges'].map((name) => head.headers.get(name))).toEqual([
    `${body.length}`,
    etag,
    'bytes',
  ]);
  for (const [first, last] of [
    [0, 1],
    [8000, 300_000],
    [body.length - 9, body.length - 1],
  ]) {
    const part = await get(url, { headers: { range: `bytes=${first}-${last}`, 'if-range': etag } });
    expect([part.status, part.headers.get('content-range')]).toEqual([
      206,
      `bytes ${first}-${last}/${body.length}`,
    ]);
    expect(part.body.equals(body.subarray(first, last + 1))).toBe(true);
  }
  const statusWith = async (given) => (await get(url, { headers: given })).status;
  expect(await statusWith({ range: 'bytes=9-', 'if-range': '"other"' })).toBe(200);
  expect(await statusWith({ 'if-none-match': etag })).toBe(304);
  expect(await statusWith({ 'if-match': '"other"' })).toBe(412);
  expect(await statusWith({ range: `bytes=${body.length}-` })).toBe(416);
});

test('it is saved under the title’s name, with a clip’s range', async () => {
  const name = fresh('plain.mp4', 'Café "1"\u202e; 東京.v2.mov');
  const dispositionOf = async (title, file) =>
    (await fetchReady(urlOf(title, file))).headers.get('content-disposition');
  expect(await dispositionOf('plain.mp4', 'audio.m4a')).toBe('inline; filename="plain.m4a"');
  expect(await dispositionOf(name, 'audio.m4a?start=7.5&download')).toBe(
    `attachment; filename="Cafe _1___ __.v2 (7.5s-8s).m4a"; ` +
      `filename*=UTF-8''Caf%C3%A9%20_1__%3B%20%E6%9D%B1%E4%BA%AC.v2%20%287.5s-8s%29.m4a`,
  );
});

test.each([
  ['plain.mp4', 'video.mp4?start=abc', 400, 'start must be a time'],
  ['plain.mp4', 'audio.m4a?start=5&end=4', 400, 'end must be after start'],
  ['plain.mp4', 'video.mp4?start=9', 400, "start must be before the title's end"],
  ['plain.mp4', 'video.mp4?codecs=vp9', 400, 'codecs must include'],
  ['plain.mp4', 'video.mp4?max_height=tall', 400, 'max_height must'],
  ['plain.mp4', 'audio.m4a?audio=none', 400, 'audio cannot be none'],
  ['hevc.mp4', 'audio.m4a', 404, 'no sound'],
  ['song.flac', 'video.mp4', 404, 'audio.m4a'],
])('%s/%s gets %d', async (name, file, wanted, detail) => {
  const { status, problem } = await get(urlOf(name, file));
  expect([status, problem.detail]).toEqual([wanted, expect.stringContaining(detail)]);
});

describe('while it is being prepared', () => {
  /** Runs with the workers stopped, so that nothing becomes ready. */
  async function whileStopped(name, work) {
    await get(urlOf(name, 'info.json'));
    const workers = weir.workers();
    const signal = (which) => workers.map((pid) => process.kill(pid, which));
    signal('SIGSTOP');
    try {
      return await work();
    } finally {
      signal('SIGCONT');
    }
  }

  test('a GET begins at once with the file’s own first bytes, and can be resumed by its ETag', async () => {
    const name = fresh('grain.mkv');
    const url = urlOf(name, 'video.mp4?end=3');
    const [headers, reader, first] = await whileStopped(name, async () => {
      const response = await fetch(url, { headers: NO_WAIT });
      const own = response.body.getReader();
      return [response.headers, own, (await own.read()).value];
    });
    expect(['content-length', 'x-accel-buffering'].map((each) => headers.get(each))).toEqual([null, 'no']);
    const chunks = [first];
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      chunks.push(next.value);
    }
    const { body } = await get(url);
    expect(Buffer.concat(chunks).equals(body)).toBe(true);
    const rest = await get(url, { headers: { range: 'bytes=100-', 'if-range': headers.get('etag') } });
    expect([rest.status, rest.body.equals(body.subarray(100))]).toEqual([206, true]);
  });

  test('a range is redirected until the length is known, and HEAD says that it is not, while the work goes on', async () => {
    const name = fresh('grain.mkv');
    const url = urlOf(name, 'video.mp4?end=3');
    await whileStopped(name, async () => {
      const part = await get(url, { headers: { ...NO_WAIT, range: 'bytes=0-1' }, redirect: 'manual' });
      expect([part.status, part.headers.get('location')]).toEqual([307, 'video.mp4?end=3&waited=1']);
      const last = await get(url, { headers: { ...NO_WAIT, range: 'bytes=0-1' } });
      expect([last.status, last.headers.get('retry-after')]).toEqual([503, '2']);
      const all = await fetch(url, { headers: { ...NO_WAIT, range: 'bytes=0-' } });
      expect([all.status, all.url]).toEqual([200, `${url}&waited=6`]);
      await all.body.cancel();
      const { status, headers } = await get(url, { method: 'HEAD', headers: NO_WAIT });
      expect([status, headers.get('content-length'), headers.get('retry-after')]).toEqual([200, null, '2']);
    });
    await until(async () =>
      (await get(url, { method: 'HEAD', headers: NO_WAIT })).headers.has('content-length'),
    );
  });

  test('one address has only so many, and their work is cancelled when it leaves', async () => {
    const name = fresh('grain.mkv');
    const cancelled = () => weir.metric('weir_jobs_total', { result: 'cancelled' });
    const before = await cancelled();
    await whileStopped(name, async () => {
      const begin = (nth) => fetch(urlOf(name, `video.mp4?start=0.${10 + nth}&end=1`), { headers: NO_WAIT });
      const responses = await Promise.all(range(0, 32).map(begin));
      expect((await begin(32)).status).toBe(503);
      expect(await weir.metric('weir_active_jobs')).toBe(4);
      await Promise.all(responses.map(({ body }) => body.cancel()));
      await until(async () => (await weir.metric('weir_active_jobs', { state: 'queued' })) === 0);
    });
    await until(async () => (await cancelled()) > before && (await weir.metric('weir_active_jobs')) === 0);
  });
});

test('a client that resumes with no validator is refused if the file has changed', async () => {
  const name = fresh('grain.mkv');
  const url = urlOf(name, 'video.mp4?end=1');
  const statusOf = async (asked) => (await fetchReady(url, { range: asked })).status;
  expect([await statusOf('bytes=0-99'), await statusOf('bytes=100-')]).toEqual([206, 206]);
  rmSync(join(library, name));
  fresh('plain.mp4', name);
  const purge = { method: 'POST', headers: { ...ADMIN, 'content-type': 'application/json' } };
  expect(
    (await get(`${weir.url}/api/purge`, { ...purge, body: JSON.stringify({ path: name }) })).status,
  ).toBe(200);
  expect([await statusOf('bytes=100-'), await statusOf('bytes=0-'), await statusOf('bytes=100-')]).toEqual([
    409, 206, 206,
  ]);
});

test('an encode that is larger than the cache, or is evicted from it, keeps its bytes, over HTTP/2 too', async () => {
  const args = ['--cache-size', '200kB', '--memory-size', '1kB', '--policy', 'lru'];
  const small = await startSecureWeir(library, makeAuthority(), { args });
  try {
    const path = '/v/grain.mkv/video.mp4';
    const { headers } = await small.ask(path, { ':method': 'HEAD', ...WAIT });
    expect(Number(headers['content-length'])).toBeGreaterThan(400_000);
    await small.ask(`/v/${fresh('grain.mkv')}/video.mp4?end=6`, WAIT);
    const jobs = await small.metric('weir_jobs_total');
    const parts = [];
    for (const part of ['bytes=0-99999', 'bytes=100000-']) {
      parts.push((await small.ask(path, { range: part, 'if-range': headers.etag })).body);
    }
    expect(await small.metric('weir_jobs_total')).toBe(jobs);
    const { numbers, errors } = await numbersOf('-i', (await openMp4(Buffer.concat(parts))).file);
    expect([numbers.length, errors]).toEqual([120, []]);
    expect(readdirSync(small.cacheDir).filter((each) => each.startsWith('scratch'))).toEqual([]);
  } finally {
    await small.stop();
  }
});

test('a download neither keeps a viewer waiting nor evicts what is watched', async () => {
  const small = await startWeir(library, {
    args: ['--cache-size', '350kB', '--memory-size', '1kB'],
    env: ONE_WORKER,
  });
  try {
    const [{ segments }] = (await openStream(small.master('grain.mkv'))).variants;
    const watched = segments.slice(0, 3).map(({ url }) => url);
    const name = fresh('grain.mkv');
    await get(urlOf(name, 'info.json', small));
    const [worker] = small.workers();
    const finished = [];
    const queued = (count) => until(async () => (await small.metric('weir_active_jobs')) >= count);
    process.kill(worker, 'SIGSTOP');
    const download = fetchReady(urlOf(name, 'video.mp4?end=8', small)).then(() => finished.push('download'));
    await queued(4);
    const viewing = getAs('viewer', watched[0]).then(() => finished.push('viewer'));
    await queued(5);
    process.kill(worker, 'SIGCONT');
    await Promise.all([download, viewing]);
    expect(finished).toEqual(['viewer', 'download']);

    const watch = async (viewer) => {
      const details = [];
      for (const url of watched) {
        details.push((await getAs(viewer, url)).detail);
      }
      return details;
    };
    await watch('viewer');
    await watch('second');
    const { body } = await fetchReady(urlOf(fresh('grain.mkv'), 'video.mp4', small));
    expect(body.length).toBeGreaterThan(350_000);
    expect(await watch('third')).toEqual(['disk', 'disk', 'disk']);
  } finally {
    await small.stop();
  }
});
