import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { board, chirp, H264, makeClip, STEREO_AAC } from './support/clips.js';
import { meshOf, startMesh, startNode, until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { download, expectPictures, sourcePictures } from './support/judge.js';
import { get, getAs, make, scratch } from './support/weir.js';

const library = scratch();
const FILM = 'film.mp4';
/** Of the default ladder it keeps 360, drops 240, and adds a common height and an uncommon one. */
const CHANGED = { ladder: [720, 360, 288, 150] };
const HIT = /^(memory|disk)$/;

const streamOf = (node) => openStream(node.master(FILM));
const idsOf = ({ variants }) => variants.map(({ id }) => id);
const pathsOf = ({ url, initUrl, segments }) =>
  [url, initUrl, ...segments.map((segment) => segment.url)].map((each) => new URL(each).pathname);

/** Every node's manifest, with each of its URLs asked of every node. */
async function expectAllServeAll(nodes) {
  const streams = await Promise.all(nodes.map(streamOf));
  const paths = new Set(streams.flatMap(({ variants, audio }) => [...variants, ...audio].flatMap(pathsOf)));
  for (const [turn, path] of [...paths].entries()) {
    const answers = [];
    for (const nth of nodes.keys()) {
      answers.push(await get(nodes[(turn + nth) % nodes.length].url + path));
    }
    expect(
      answers.map(({ status }) => status),
      path,
    ).toEqual(nodes.map(() => 200));
    if (!path.endsWith('.m4s')) {
      expect(new Set(answers.map(({ body }) => body.toString('hex'))).size, path).toBe(1);
    }
  }
  return paths;
}

beforeAll(() =>
  makeClip(
    library,
    FILM,
    board({ size: '854x480', rate: 10, seconds: 4 }),
    chirp({ seconds: 4 }),
    H264,
    '-g',
    '20',
    STEREO_AAC,
  ),
);

describe('three lone nodes, of which one is restarted with another ladder', () => {
  const cacheDir = scratch();
  let nodes;
  let before;
  let sprite;
  beforeAll(async () => {
    nodes = await Promise.all([
      startNode('a', { origin: library, cacheDir }),
      startNode('b', { origin: library }),
      startNode('c', { origin: library }),
    ]);
    before = await streamOf(nodes[0]);
    const thumbnails = new URL('thumbnails.vtt', nodes[0].master(FILM));
    sprite = new URL(/^.+\.jpg/m.exec((await get(thumbnails)).body.toString())[0], thumbnails).href;
    for (const url of [
      sprite,
      ...['240p', '360p', 'source', 'a0'].map((id) => before.named(id).segments[0].url),
    ]) {
      await make(url);
    }
    await nodes[0].stop();
    nodes[0] = await startNode('a', { origin: library, cacheDir, encoding: CHANGED });
  });
  afterAll(() => Promise.all(nodes.map((node) => node.stop())));

  test('it serves what it had cached at the same URLs, and a viewer of the removed rung plays on', async () => {
    const [changed] = nodes;
    for (const url of [
      sprite,
      ...['240p', '360p', 'source', 'a0'].map((id) => before.named(id).segments[0].url),
    ]) {
      expect(await make(changed.at(url)), url).toMatch(HIT);
    }
    expect(await make(changed.at(before.named('240p').segments[1].url))).toBe('transcode');
  });

  test('its manifest lists the new ladder, and the rungs that stay have their URLs', async () => {
    const after = await streamOf(nodes[0]);
    expect([idsOf(before), idsOf(after)]).toEqual([
      ['source', '360p', '240p'],
      ['source', '360p', '288p', '150p'],
    ]);
    for (const id of ['source', '360p', 'a0']) {
      expect(pathsOf(after.named(id))).toEqual(pathsOf(before.named(id)));
    }
  });

  test('a rung that stays shares the demand of the new ladder, and the removed one has none of it', async () => {
    const [changed] = nodes;
    const rateOf = async (id) => (await changed.api(`objects?path=${FILM}&prefix=${id}/0`)).objects[0].rate;
    const urls = await changed.urls(FILM, '360p');
    for (let viewer = 0; viewer < 10; viewer++) {
      for (const url of urls) {
        await getAs(`viewer ${viewer}`, url);
      }
    }
    await expect.poll(() => rateOf('360p')).toBeGreaterThan(20 * (await rateOf('240p')));
  });

  test('an added rung is derived from one that was cached before, on a node that does not list it too', async () => {
    const [changed, other] = nodes;
    const added = (await streamOf(changed)).named('288p');
    await make(other.at(before.named('360p').segments[0].url));
    const { url } = added.segments[0];
    expect([await make(url), await make(other.at(url))]).toEqual(['derived', 'derived']);
    const inTurn = added.segments.map((segment, nth) => ({ ...segment, url: nodes[nth].at(segment.url) }));
    const served = await download({ ...added, initUrl: nodes[2].at(added.initUrl), segments: inTurn });
    await expectPictures(served, await sourcePictures(join(library, FILM)), 0);
  });

  test("each answers every URL of each one's manifest", async () => {
    expect((await expectAllServeAll(nodes)).size).toBe(6 * 4);
  });

  test('a client can make up only a few heights, and does not shut out the common ones', async () => {
    const { initUrl } = before.named('360p');
    const statusOf = async (id) => (await get(nodes[2].at(initUrl.replace('360p', id)))).status;
    const statuses = [];
    for (let height = 300; height < 340; height += 2) {
      statuses.push(await statusOf(`${height}p`));
    }
    // The other node's 150 is the twelfth.
    expect(statuses).toEqual([...Array(11).fill(200), ...Array(9).fill(404)]);
    expect([await statusOf('150p'), await statusOf('270p')]).toEqual([200, 200]);
    for (const id of ['720p', '0270p', '270p-in270', '270p-top270', '270p-r2', '271p', '2p', '9999p']) {
      expect(await statusOf(id), id).toBe(404);
    }
  });

  test('a child with the new ladder and a new cache takes the rungs that stay from its parent', async () => {
    const child = await startNode('child', { parent: nodes[1].url, encoding: CHANGED });
    onTestFinished(() => child.stop());
    const [url] = await child.urls(FILM, '360p');
    expect([await make(url), await child.jobs()]).toEqual(['peer', 0]);
    expect(await child.kept(FILM, '360p')).toEqual(['360p/0']);
  });
});

test('a mesh with two ladders answers every URL at every node, and shares the rungs that stay and that are added', async () => {
  const base = { 'encoding-base-ladder': '480,360,240', encoding: { ladder: [480, 360, 240] } };
  const mesh = await startMesh({ a: base, b: base }, { origin: library, 'background-bandwidth': '0' });
  onTestFinished(mesh.stop);
  // Its cache is new, so it has to learn from the others which ladder their URLs are named after.
  const changed = await mesh.start('c', { encoding: CHANGED });
  const nodes = [...mesh.nodes, changed];
  await meshOf(nodes);
  for (const node of nodes) {
    await until(async () => (await node.api('cluster')).nodes.every(({ trouble }) => !trouble));
  }
  const [a] = nodes;
  const [url] = await changed.urls(FILM, '360p');
  expect(new URL(url).pathname).toBe(new URL((await a.urls(FILM, '360p'))[0]).pathname);
  const jobs = async () =>
    (await Promise.all(nodes.map((node) => node.jobs()))).reduce((sum, count) => sum + count);
  for (const [nth, each] of [url, (await changed.urls(FILM, '288p'))[0]].entries()) {
    for (const node of nodes) {
      expect(await make(node.at(each))).toBeTypeOf('string');
    }
    expect(await jobs(), each).toBe(nth + 1);
  }
  // It hears of a copy that is held under the other ladder.
  const [, second] = await changed.urls(FILM, '360p');
  await make(a.at(second));
  await until(async () =>
    (await changed.api(`copies?path=${FILM}`)).copies.some(
      ({ node, rendition, ranges }) => node === 'a' && rendition === '360p' && ranges[0][1] === 2,
    ),
  );
  expect([await make(second), await jobs()]).toEqual([expect.stringMatching(/^(peer|memory)$/), 3]);
  await expectAllServeAll(nodes);
});
