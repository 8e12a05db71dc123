import { expect, onTestFinished, test } from 'vitest';
import { startWebOrigin } from '../support/web-origin.js';
import { get, make, scratch } from '../support/weir.js';
import { crawl, titleUrl } from './support/crawl.js';
import { frozen, hashOf, PLAIN, REMOTE_ENCODING, startBuild, unpack } from './support/release.js';
import { startStandIn } from './support/stand-in.js';
import { askPeer } from './support/wire.js';

const { local, remote } = frozen('folders.json');
const segmentsOf = ({ titles }) =>
  Object.entries(titles.find(({ path }) => path === PLAIN).hashes).filter(([file]) => file.endsWith('.m4s'));

async function start(settings) {
  const node = await startBuild(settings);
  onTestFinished(() => node.stop());
  return node;
}

/** Returns the segments that the title's manifest lists now. */
async function expectKept(node, folder) {
  const base = titleUrl(node, PLAIN);
  const { objects } = await crawl(base);
  for (const [file, hash] of segmentsOf(folder)) {
    const { headers, body } = await get(base + file);
    expect([headers.get('cache-status'), hashOf(body)], file).toEqual([
      expect.stringMatching(/^Weir; hit;/),
      hash,
    ]);
  }
  return objects.filter((file) => file.endsWith('.m4s'));
}

test('a cache of the default ladder is kept when a rung is added with the upgrade', async () => {
  const { library, cacheDir } = unpack();
  const node = await start({
    origin: library,
    cacheDir,
    encoding: { ladder: [720, 240, 144], codecs: ['h264', 'av1'] },
  });
  // Another node's manifest may lead here before the title has been opened.
  const [[file]] = segmentsOf(local);
  expect((await get(titleUrl(node, PLAIN) + file.replace(/source.+/, '144p-av1/init.mp4'))).status).toBe(200);
  const listed = await expectKept(node, local);
  expect(listed).toEqual(expect.arrayContaining(segmentsOf(local).map(([file]) => file)));
  expect(await make(titleUrl(node, PLAIN) + listed.find((file) => file.includes('/144p/')))).toBe('derived');
});

test('a cache of another ladder is kept when that is changed with the upgrade, and its origin is down', async () => {
  const web = await startWebOrigin(scratch());
  web.meddle = ({ response }) => response.destroy();
  onTestFinished(() => web.stop());
  const encoding = { ...REMOTE_ENCODING, ladder: [240, 180] };
  const node = await start({ origin: web.url, cacheDir: unpack().remoteCacheDir, encoding });
  const expected = segmentsOf(remote).map(([file]) => file.replace('144p', '180p'));
  expect((await expectKept(node, remote)).sort()).toEqual(expected.sort());
});

test("a new cache answers the release's URLs for its ladder, and gives them if the setting says so", async () => {
  const settings = { origin: unpack().library, encoding: REMOTE_ENCODING };
  const [plain, told] = await Promise.all([
    start(settings),
    start({ ...settings, env: { WEIR_ENCODING_BASE_LADDER: '144,240' } }),
  ]);
  const files = segmentsOf(remote).map(([file]) => file);
  expect(await make(titleUrl(plain, PLAIN) + files.find((file) => file.includes('/144p/')))).toBe(
    'transcode',
  );
  expect((await crawl(titleUrl(told, PLAIN))).objects).toEqual(expect.arrayContaining(files));
});

test('a child takes the rungs that stay from a released parent, and makes the added one itself', async () => {
  const { library, cacheDir } = unpack();
  const todays = await start({ origin: library, cacheDir });
  const parent = await startStandIn((operation, request) =>
    request.item?.renditionId === '144p'
      ? { error: { kind: 'not-found', message: 'The title has no such rendition.' } }
      : askPeer(todays.url, operation, request),
  );
  onTestFinished(parent.stop);
  const child = await start({ parent: parent.url, encoding: { ladder: [720, 240, 144] } });
  const base = titleUrl(child, PLAIN);
  const { objects } = await crawl(base);
  const made = [];
  for (const name of ['144p/0.m4s', '144p/1.m4s', '240p/0.m4s']) {
    made.push(await make(base + objects.find((file) => file.endsWith(name))));
  }
  expect(made).toEqual(['transcode', 'transcode', 'peer']);
  expect(parent.requests('object').filter(({ item }) => item.renditionId === '144p')).toHaveLength(1);
});
