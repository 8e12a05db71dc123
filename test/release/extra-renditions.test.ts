import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cluster.js';
import { openStream } from '../support/hls.js';
import { get, getAs, make } from '../support/weir.js';
import { startChild } from './support/child-tour.js';
import { hashOf, startBuild, unpack } from './support/release.js';
import { expectReadable } from './support/replay.js';
import {
  answerAsReleased,
  bodiesIn,
  HEVC_ARCHIVE,
  HEVC_TITLE,
  RELEASED_KEY,
  RELEASED_LADDER,
} from './support/revision-2.js';
import { startStandIn } from './support/stand-in.js';
import { askPeer } from './support/wire.js';

const { library, cacheDir } = unpack(HEVC_ARCHIVE);
const releasedHashes = bodiesIn(cacheDir).map(hashOf);
let node;
beforeAll(async () => {
  node = await startBuild({ name: 'head', origin: library, cacheDir });
});
afterAll(() => node?.stop('SIGKILL'));

/** A slow machine may offer the title as it was, for a moment. */
async function withCopy(server) {
  await until(async () => (await get(server.master(HEVC_TITLE))).body.includes('source-hevc'));
  return openStream(server.master(HEVC_TITLE));
}

async function kept(name) {
  return (await node.api(`objects?path=${HEVC_TITLE}&prefix=${name}`)).objects[0];
}

/** Of the requests for the first slot. The two rungs' rates fade alike, so their ratio is that of their shares. */
async function ratioOf240To360() {
  const { objects } = await node.api(`objects?path=${HEVC_TITLE}`);
  const rateOf = (wanted) => objects.find(({ name }) => name === wanted).rate;
  return rateOf('240p/0') / rateOf('360p/0');
}

describe('a title that 7308312 stored at revision 2', () => {
  test('keeps its URLs, its segments and their demand, and gains its copy', async () => {
    const ratio = await ratioOf240To360();
    expect(ratio).toBeGreaterThan(10);

    const { named, variants } = await withCopy(node);
    expect(variants.map(({ id }) => id).sort()).toEqual(['240p', '360p', 'source-hevc']);
    const before = await kept('240p/0');
    for (const { url } of [...named('240p').segments, named('360p').segments[0]]) {
      expect(await make(url)).toBe('disk');
      expect(releasedHashes).toContain(hashOf((await get(url)).body));
    }
    expect(await make(named('source-hevc').segments[0].url)).toBe('remux');
    expect(await ratioOf240To360()).toBeGreaterThan(0.8 * ratio);
    expect((await kept('240p/0')).value).toBeGreaterThan(0.5 * before.value);
  });

  test('has its old segments share the demand with the copy', async () => {
    const { named } = await withCopy(node);
    for (let viewer = 0; viewer < 20; viewer++) {
      for (const { url } of named('source-hevc').segments) {
        await getAs(`viewer ${viewer}`, url);
      }
    }
    // About 300 requests for 240p and 60 for the copy, and 20 that each version starts with.
    const ratio = async () => (await kept('source-hevc/0')).rate / (await kept('240p/0')).rate;
    await expect.poll(ratio).toBeCloseTo(80 / 320, 1);
  });
});

describe('a child of a parent of 7308312', () => {
  let parent;
  let child;
  const asked = (name) =>
    parent.requests('object').filter(({ item }) => (item.renditionId ?? item.kind) === name).length;
  beforeAll(async () => {
    parent = await startStandIn(answerAsReleased(unpack(HEVC_ARCHIVE).cacheDir, node.url));
    child = await startChild(parent);
  });
  afterAll(async () => {
    await child?.stop('SIGKILL');
    parent?.stop();
  });

  test('finds and makes the copy itself, asks for it once, and fetches the core renditions', async () => {
    const { named } = await withCopy(child);
    const details = [];
    for (const { url } of [...named('source-hevc').segments, named('240p').segments[0]]) {
      details.push(await make(url));
    }
    expect(details).toEqual(['remux', 'remux', 'remux', 'peer']);
    expect([asked('title'), asked('source-hevc'), parent.faults]).toEqual([1, 1, []]);
    expect(await child.metric('weir_jobs_total', { kind: 'probe' })).toBe(1);
  });

  test('reports demand under the ladder that the parent knows', async () => {
    const { named } = await withCopy(child);
    for (const { url } of named('240p').segments) {
      await getAs('viewer', url);
    }
    const rows = () => parent.requests('hello').flatMap(({ demand }) => demand);
    await until(() => rows().length > 0);
    expect(rows()[0]).toMatchObject({ ladder: RELEASED_LADDER, version: 1, tracks: [0, 0, 1, 0] });
    expectReadable('hello request', parent.requests('hello'));
  });
});

describe('a child of 7308312', () => {
  test('is given a title with the core renditions alone, and its demand counts for them', async () => {
    const { named } = await withCopy(node);
    const [editionId] = named('360p').url.split('/').slice(-3);
    const route = { kind: 'chain', via: ['old'] };
    const ask = (item) =>
      askPeer(node.url, 'object', { id: 'one', path: HEVC_TITLE, editionId, item, priority: 0, route });
    const { rungs, audio } = JSON.parse((await ask({ kind: 'title', revision: 2 })).body);
    expect([...rungs, ...audio].map(({ id }) => id)).toEqual(['360p', '240p', 'a0']);

    expect((await ask({ kind: 'segment', renditionId: '360p', index: 0 })).head.isHeld).toBe(true);
    const ranges = Array.from({ length: 100 }, () => [0, 3]).flat();
    const row = { title: RELEASED_KEY, ladder: RELEASED_LADDER, tracks: [0, 0, 1], slots: 3, version: 0 };
    await askPeer(node.url, 'hello', {
      name: 'old',
      wantsPurges: false,
      demand: [{ ...row, starts: 100, ranges }],
    });
    expect(await ratioOf240To360()).toBeCloseTo(1, 0);
  });
});
