import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startWebOrigin } from '../support/web-origin.js';
import { encodePath, get, make, scratch } from '../support/weir.js';
import { crawl, titleUrl } from './support/crawl.js';
import { EPISODE, frozen, hashOf, PLAIN, REMOTE_ENCODING, startBuild, unpack } from './support/release.js';
import { askPeer, SIGNING_KEY, tokenFor } from './support/wire.js';

const { local, remote } = frozen('folders.json');
const { library, cacheDir, remoteCacheDir } = unpack();

async function expectHits(base, hashes) {
  for (const [file, hash] of Object.entries(hashes)) {
    const { status, headers, body } = await get(base + file);
    expect([status, headers.get('cache-status'), hashOf(body)], file).toEqual([
      200,
      expect.stringMatching(/^Weir; hit;/),
      hash,
    ]);
  }
}

async function expectLinks(base, { documents, hashes, seconds, dashTemplates }) {
  expect(await crawl(base)).toMatchObject({
    documents: expect.arrayContaining(documents),
    objects: expect.arrayContaining(Object.keys(hashes).filter((file) => !file.startsWith('poster.jpg'))),
    seconds,
    dashTemplates: expect.arrayContaining(dashTemplates),
  });
}

/** A title that an earlier release probed is probed once more when it is opened. Nothing else may be made. */
async function jobsOf(node) {
  await expect.poll(() => node.metric('weir_active_jobs')).toBe(0);
  return (await node.metric('weir_jobs_total')) - (await probesOf(node));
}

const probesOf = (node) => node.metric('weir_jobs_total', { kind: 'probe' });

describe('the cache folder that 0.1.0 filled from a folder', () => {
  let node;
  beforeAll(async () => {
    node = await startBuild({ origin: library, cacheDir, 'signing-key': SIGNING_KEY });
  });
  afterAll(() => node?.stop());

  test('opens with all its objects', async () => {
    await expect.poll(() => node.metric('weir_cache_objects', { tier: 'disk' })).toBe(local.objectCount);
  });

  test.each(local.titles)('serves all of $path as hits, at the old signed URLs', async (title) => {
    const base = titleUrl(node, title.path, title.token);
    await expectHits(base, title.hashes);
    for (const file of title.documents) {
      expect((await get(base + file)).status, file).toBe(200);
    }
    await expectLinks(base, title);
    expect(await jobsOf(node)).toBe(0);
  });

  test("takes an old folder's token for what is below the folder, and nothing else", async () => {
    const { hashes } = local.titles.find(({ path }) => path === EPISODE);
    await expectHits(titleUrl(node, EPISODE, local.folderToken), hashes);
    const raw = (path) => get(`${node.url}/s/${local.folderToken}/raw/${encodePath(path)}`);
    expect([(await raw(EPISODE)).status, (await raw(PLAIN)).status]).toEqual([200, 403]);
  });

  test('signs as 0.1.0 did, which is how apps sign', async () => {
    const { url, expires } = await node.api('sign', { path: EPISODE });
    const token = tokenFor(EPISODE, Date.parse(expires) / 1000);
    expect(url).toBe(`s/${token}/v/${encodePath(EPISODE)}/master.m3u8`);
  });

  test('keeps its admin token', async () => {
    const headers = { authorization: `Bearer ${local.adminToken}` };
    expect((await get(`${node.url}/api/status`, { headers })).status).toBe(200);
  });

  test('knows what was warmed, and warns of nothing', async () => {
    const { objects } = await node.api(`objects?path=${PLAIN}&prefix=240p/`);
    expect(objects.map(({ isWarmed }) => isWarmed)).toEqual([true, true, true]);
    expect((await node.api('history')).errors).toEqual([]);
  });

  test('passes on the purges that it had carried out', async () => {
    const { head } = await askPeer(node.url, 'hello', { name: 'child', wantsPurges: true, demand: [] });
    expect(head.purges.since).toMatchObject([local.purge]);
  });

  test('gives each title the same URLs and segment lengths when it is probed afresh', async () => {
    await node.api('purge', { path: '/' });
    const probesBefore = await probesOf(node);
    for (const title of local.titles) {
      await expectLinks(titleUrl(node, title.path, title.token), title);
    }
    expect([await jobsOf(node), (await probesOf(node)) - probesBefore]).toEqual([0, local.titles.length]);
  });
});

describe('the cache folder that 0.1.0 filled from an HTTP origin, with that origin down', () => {
  let web;
  let node;
  beforeAll(async () => {
    web = await startWebOrigin(scratch());
    web.meddle = ({ response }) => response.destroy();
    node = await startBuild({ origin: web.url, cacheDir: remoteCacheDir, encoding: REMOTE_ENCODING });
  });
  afterAll(() => Promise.all([node?.stop(), web?.stop()]));

  test.each(remote.titles)('serves all of $path as hits, at the old URLs', async (title) => {
    await expectLinks(titleUrl(node, title.path), title);
    await expectHits(titleUrl(node, title.path), title.hashes);
    expect(await jobsOf(node)).toBe(0);
  });

  test.each(Object.entries(remote.raw))('serves the stored response of /raw/%s', async (path, hash) => {
    const { status, body } = await get(`${node.url}/raw/${encodePath(path)}`);
    expect([status, hashOf(body)]).toEqual([200, hash]);
  });

  test('makes a new segment from the stored blocks', async () => {
    const base = titleUrl(node, EPISODE);
    const { objects } = await crawl(base);
    expect(await make(base + objects.find((file) => file.endsWith('/240p/0.m4s')))).toBe('transcode');
  });
});
