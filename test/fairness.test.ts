import { linkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { makeClip, plainClip, steadyClip } from './support/clips.js';
import { until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, getAs, make, scratch, startWeir, statusFrom } from './support/weir.js';

/** What one anonymous client can do to viewers. Unless a test says otherwise, all share one address, as behind a proxy. */

const library = scratch();
const range = (count) => Array.from({ length: count }, (_, index) => index);

beforeAll(async () => {
  const picture = ['-f', 'lavfi', '-i', 'testsrc2=s=1280x720:r=10:d=2'];
  const piece = await makeClip(scratch(), 'piece.mp4', picture, ['-c:v', 'mpeg4', '-g', '20']);
  const originals = {
    long: await makeClip(library, 'long.mp4', ['-stream_loop', '79', '-i', piece, '-c', 'copy']),
    steady: await steadyClip(library, 'steady.mp4'),
    plain: await plainClip(library, 'plain.mp4', { seconds: 12 }),
  };
  for (const [name, file] of Object.entries(originals)) {
    for (const index of range(70)) {
      linkSync(file, join(library, `${name} ${index}.mp4`));
    }
  }
});

async function serve(args = [], origin = library) {
  const weir = await startWeir(origin, { args: ['--workers', '1', '--revalidate', '1h', ...args] });
  onTestFinished(() => weir.stop('SIGKILL'));
  const signalWorker = (name) => process.kill(weir.workers()[0], name);
  return Object.assign(weir, {
    urls: async (path, id) => (await openStream(weir.master(path))).named(id).segments.map(({ url }) => url),
    /** Until it is released no job can end, and the queue can be filled at leisure. */
    holdWorker() {
      signalWorker('SIGSTOP');
      return () => signalWorker('SIGCONT');
    },
    active: (count) => until(async () => (await weir.metric('weir_active_jobs')) === count),
    done: (kind) => weir.metric('weir_jobs_total', { kind, result: 'done' }),
    reserved: () => weir.metric('weir_reserved_ratio', { resource: 'cpu' }),
  });
}

/** Requests that stay open. `answered` counts those that have ended. */
function flood(urls, options = () => ({})) {
  const hangUp = new AbortController();
  const state = { answered: 0, hangUp: () => hangUp.abort() };
  for (const [index, url] of urls.entries()) {
    get(url, { signal: hangUp.signal, ...options(index) }).then(
      () => state.answered++,
      () => {},
    );
  }
  onTestFinished(state.hangUp);
  return state;
}

/** Of clips that all begin and end at other times. */
function clipEdges(weir, path, id, count) {
  return Promise.all(
    range(count).map(async (nth) => {
      const { named } = await openStream(
        `${weir.master(path)}?start=${2 + nth / 1000}&end=${4 + nth / 1000}`,
      );
      return named(id).segments[0].url;
    }),
  );
}

const freshSessions = (index) => ({ headers: { 'cmcd-session': `sid="flood ${index}"` } });

describe('reservations', () => {
  test('cache hits on the first segments of 30 titles leave room for a newcomer', async () => {
    const weir = await serve();
    const openings = [];
    for (const index of range(30)) {
      openings.push((await weir.urls(`long ${index}.mp4`, '360p')).slice(0, 2));
      for (const url of openings.at(-1)) {
        await make(url);
      }
    }
    const [first] = await weir.urls('long 40.mp4', '720p');
    const busy = (await weir.urls('long 41.mp4', '240p'))[0];
    const release = weir.holdWorker();
    flood([busy], () => ({ method: 'HEAD' }));
    await weir.active(1);
    for (const [url] of [...openings, ...openings]) {
      await getAs('repeater', url);
      await get(url);
    }
    expect(await weir.reserved()).toBe(0);
    for (const [index, urls] of openings.entries()) {
      for (const url of urls) {
        await getAs(`advancer ${index}`, url);
      }
    }
    expect(await weir.reserved()).toBeLessThanOrEqual(0.25);
    expect((await openStream(weir.master('long 40.mp4'))).variants).toHaveLength(4);
    const newcomer = getAs('newcomer', first);
    release();
    expect([(await newcomer).status, await weir.metric('weir_blocked_total')]).toEqual([200, 0]);
  });

  test('real viewers may fill a node from one address, but not keep another address out', async () => {
    const weir = await serve();
    const titles = await Promise.all(range(30).map((index) => weir.urls(`long ${index}.mp4`, '240p')));
    weir.holdWorker();
    flood(
      titles.map((urls) => urls[5]),
      freshSessions,
    );
    await until(
      async () => (await weir.metric('weir_viewers')) + (await weir.metric('weir_blocked_total')) === 30,
    );
    expect(await weir.metric('weir_blocked_total')).toBeGreaterThan(0);
    expect(await weir.reserved()).toBeGreaterThan(0.7);
    expect(await statusFrom('127.0.0.1', weir.master('long 29.mp4'))).toBe(503);
    expect(await statusFrom('127.0.0.2', weir.master('long 29.mp4'))).toBe(200);
  });
});

describe("a viewer's job waits for no more than the one that is running, beside", () => {
  /** Returns how many of the flood's requests were answered before the viewer's. */
  async function answeredBeforeViewer(weir, urls, options, segmentsPlayed) {
    const own = await weir.urls('plain.mp4', '240p');
    for (const url of own.slice(0, segmentsPlayed)) {
      await getAs('viewer', url);
    }
    await weir.active(0);
    const release = weir.holdWorker();
    const flooding = flood(urls, options);
    await until(async () => (await weir.metric('weir_active_jobs')) >= urls.length);
    const before = await weir.metric('weir_active_jobs');
    const seek = getAs('viewer', own[5]).then(({ detail }) => ({ detail, answered: flooding.answered }));
    await until(async () => (await weir.metric('weir_active_jobs')) > before);
    release();
    const { detail, answered } = await seek;
    expect(detail).toBe('transcode');
    return answered;
  }

  const newcomerStatus = async (weir) => (await getAs('newcomer', weir.master('plain 69.mp4'))).status;

  test('148 HEAD requests', async () => {
    const weir = await serve();
    const urls = [
      ...(await weir.urls('long 0.mp4', '720p')),
      ...(await weir.urls('long 1.mp4', '720p')),
    ].slice(0, 148);
    expect(await answeredBeforeViewer(weir, urls, () => ({ method: 'HEAD' }), 0)).toBeLessThanOrEqual(1);
    expect(await newcomerStatus(weir)).toBe(200);
  });

  test.each([
    ['thumbnails.vtt', 0],
    ['master.m3u8', 2],
  ])('69 probes for %s', async (file, segmentsPlayed) => {
    const weir = await serve();
    const urls = range(69).map((index) => `${weir.url}/v/long%20${index}.mp4/${file}`);
    expect(await answeredBeforeViewer(weir, urls, freshSessions, segmentsPlayed)).toBeLessThanOrEqual(1);
    expect(await newcomerStatus(weir)).toBe(200);
  });

  test('the edges of 60 made-up clips', async () => {
    const weir = await serve();
    const urls = await clipEdges(weir, 'long 0.mp4', '720p', 60);
    expect(await answeredBeforeViewer(weir, urls, freshSessions, 0)).toBeLessThanOrEqual(1);
    expect(await newcomerStatus(weir)).toBe(200);
  });

  test('the first requests of 30 made-up sessions', async () => {
    const weir = await serve();
    const urls = (await weir.urls('long 0.mp4', '240p')).slice(50);
    expect(await answeredBeforeViewer(weir, urls, freshSessions, 2)).toBeLessThanOrEqual(1);
    // They look like other newcomers, so on a slow machine their backlog turns one away until it has cleared.
    await expect.poll(() => newcomerStatus(weir)).toBe(200);
  });
});

test("previews wait for a viewer's segment and for a poster, though they were asked for first", async () => {
  const weir = await serve();
  const [segment] = await weir.urls('plain.mp4', '240p');
  const release = weir.holdWorker();
  const urls = range(20).map((nth) => `${weir.url}/v/plain.mp4/preview.gif?w=${640 - 2 * nth}`);
  const previews = flood(urls, (nth) => ({ method: nth % 2 ? 'HEAD' : 'GET' }));
  await weir.active(20);
  const others = [getAs('viewer', segment), get(`${weir.url}/v/plain.mp4/poster.jpg`)];
  await until(async () => (await weir.metric('weir_active_jobs')) >= 22);
  release();
  expect((await Promise.all(others)).map(({ status }) => status)).toEqual([200, 200]);
  expect(previews.answered).toBe(0);
  previews.hangUp();
  await weir.active(0);
  expect(await weir.done('preview')).toBeLessThan(10);
});

test('probes that nobody waits for any more are dropped, except one that has begun', async () => {
  const weir = await serve();
  const release = weir.holdWorker();
  const posters = flood(range(69).map((index) => `${weir.url}/v/long%20${index}.mp4/poster.jpg`));
  await weir.active(69);
  posters.hangUp();
  await weir.active(1);
  release();
  await weir.active(0);
  expect([await weir.done('probe'), await weir.done('image')]).toEqual([1, 0]);
});

describe('a full cache keeps what was watched', () => {
  async function watchedAndFull(origin) {
    const weir = await serve(['--cache-size', '2MB', '--memory-size', '0', '--workers', '2'], origin);
    const watched = await weir.urls('steady.mp4', 'source');
    const watch = async (viewer, urls) => {
      const details = [];
      for (const url of urls) {
        details.push((await getAs(viewer, url)).detail);
      }
      return details;
    };
    for (const viewer of range(3)) {
      await watch(`viewer ${viewer}`, watched);
    }
    const keptShare = async (urls = watched) => {
      const details = [];
      for (const url of urls) {
        details.push(await make(url));
      }
      return details.filter((detail) => detail === 'disk').length / urls.length;
    };
    expect(await keptShare()).toBe(1);
    return { weir, watch, keptShare };
  }

  test('through 864 requests, each under a fresh session, and still takes in what many viewers play', async () => {
    const { weir, watch, keptShare } = await watchedAndFull();
    const renditions = [
      ...range(11).flatMap((index) => ['source', 'a0'].map((id) => [`steady ${index}.mp4`, id])),
      ['steady.mp4', '240p'],
      ['steady 0.mp4', '240p'],
    ];
    const urls = (await Promise.all(renditions.map((each) => weir.urls(...each)))).flat();
    for (const round of range(6)) {
      for (const first of range(urls.length / 6)) {
        await Promise.all(
          urls.slice(6 * first, 6 * first + 6).map((url, nth) => getAs(`${round} ${first} ${nth}`, url)),
        );
      }
    }
    expect(6 * urls.length).toBe(864);
    expect(await keptShare()).toBeGreaterThanOrEqual(0.75);

    const premiere = await weir.urls('steady 60.mp4', 'source');
    for (const viewer of range(12)) {
      await watch(`crowd ${viewer}`, premiere);
    }
    expect(await keptShare(premiere)).toBeGreaterThanOrEqual(0.75);
  });

  test('through 900 posters within 0.09 s, which take a job for each frame, and 120 of every width', async () => {
    const { weir, keptShare } = await watchedAndFull();
    const poster = (query) => get(`${weir.url}/v/steady.mp4/poster.jpg?${query}`);
    for (const first of range(90)) {
      await Promise.all(range(10).map((nth) => poster(`t=${(4 + (10 * first + nth) / 10_000).toFixed(4)}`)));
    }
    expect(await weir.done('image')).toBe(3);
    for (const width of range(120)) {
      await poster(`t=0&w=${400 + 2 * width}`);
    }
    expect(await keptShare()).toBeGreaterThanOrEqual(0.75);
  });

  test('through 40 clips that are each played once, and takes in a title that is watched in a clip', async () => {
    const { weir, watch, keptShare } = await watchedAndFull();
    for (const [nth, url] of (await clipEdges(weir, 'steady.mp4', '240p', 40)).entries()) {
      await getAs(`once ${nth}`, url);
    }
    expect(await keptShare()).toBe(1);
    const { named } = await openStream(`${weir.master('steady 1.mp4')}?start=1&end=9`);
    const clip = named('source').segments.map(({ url }) => url);
    for (const viewer of range(6)) {
      await watch(`fan ${viewer}`, clip);
    }
    const own = await weir.urls('steady 1.mp4', 'source');
    expect(await keptShare(own.slice(1, 4))).toBe(1);
    // Nothing was prefetched beyond the clip.
    expect([await make(own[4]), await make(own[5])]).toEqual(['remux', 'remux']);
  });

  test('through previews that would fill it, each asked for four times', async () => {
    const { weir, keptShare } = await watchedAndFull();
    for (let [nth, bytes] = [0, 0]; bytes < 2e6; nth++) {
      // The first four count as demand, and are small enough for the room that is free.
      const url = `${weir.url}/v/steady.mp4/preview.gif?end=0.1&w=${(nth < 4 ? 64 : 640) - 2 * nth}`;
      const replies = await Promise.all(range(4).map(() => get(url)));
      bytes += replies[0].body.length;
    }
    expect(await keptShare()).toBe(1);
  });
});

test('made-up version ids cost the origin one request between them', async () => {
  const origin = await startWebOrigin(library);
  onTestFinished(origin.stop);
  const weir = await serve([], origin.url);
  const [url] = await weir.urls('plain.mp4', 'source');
  origin.requests.length = 0;
  for (const index of range(50)) {
    const madeUp = url.replace(
      /\/[\da-f]{16}(-[\da-f]{8})\//,
      `/${String(index).padStart(16, '0')}${index % 2 ? '$1' : ''}/`,
    );
    expect((await get(madeUp)).problem.title).toBe('File replaced');
  }
  expect(origin.requests).toHaveLength(1);
});

test('a large subtitle file is converted once, by a worker, and a playlist is written once', async () => {
  const cue = (index) => `${index}\n00:00:01,000 --> 00:00:02,000\n${'Line '.repeat(30)}${index}\n\n`;
  writeFileSync(join(library, 'plain 68.srt'), range(21_000).map(cue).join(''));
  const weir = await serve();
  const { subtitles, variants } = await openStream(weir.master('plain 68.mp4'));
  const release = weir.holdWorker();
  const asking = Promise.all(range(20).map(() => get(subtitles[0].segments[0].url)));
  await weir.active(1);
  release();
  const sizes = new Set((await asking).map(({ body }) => body.length));
  expect([[...sizes].map((size) => size > 3.5e6), await weir.done('sidecar')]).toEqual([[true], 1]);

  const urls = [...variants.map(({ url }) => url), new URL('manifest.mpd', weir.master('plain 68.mp4'))];
  await Promise.all(urls.map((url) => get(url)));
  const built = await weir.metric('weir_playlists_built_total');
  await Promise.all([...urls, ...urls].map((url) => get(url)));
  expect([built, await weir.metric('weir_playlists_built_total')]).toEqual([4, 4]);
});
