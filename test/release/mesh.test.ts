import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { until } from '../support/cluster.js';
import { openStream } from '../support/hls.js';
import { get, make } from '../support/weir.js';
import { titleUrl } from './support/crawl.js';
import { CAST, PLAIN_TOKEN, PURGED } from './support/mesh-cast.js';
import { EPISODE, frozen, hashOf, PLAIN, startBuild, unpack } from './support/release.js';
import { EXCHANGES, expectReadable, MESSAGES, startReleasedMember } from './support/replay.js';
import { HEVC_ARCHIVE, HEVC_TITLE, RELEASED_KEY, releasedAnswer } from './support/revision-2.js';
import { startTap } from './support/tap.js';
import { askPeer, tokenFor } from './support/wire.js';

const { local } = frozen('folders.json');
const folders = unpack();
const MASTER_ROUTE = `/s/${PLAIN_TOKEN}/v/${PLAIN}/master.m3u8`;
const { roster } = MESSAGES['weir-cluster'];

/** Today's build takes one part of the cast, and nodes of 0.1.0 the others. */
function meshWith(name, prepare = async (_tap) => {}) {
  const mesh = {};
  const others = Object.keys(CAST).filter((other) => other !== name);
  beforeAll(async () => {
    mesh.tap = await startTap();
    await prepare(mesh.tap);
    mesh.node = await startBuild({ ...CAST[name], origin: folders.library, nats: mesh.tap.url });
    mesh.atStart = await mesh.node.api('cluster');
    mesh.id = (await mesh.tap.heard('reports')).body.id;
    for (const other of others) {
      mesh[other] = await startReleasedMember(other, mesh.tap, folders);
    }
    await until(async () => (await mesh.node.api('cluster')).nodes.filter(({ up }) => up).length === 3);
  });
  afterEach(() => {
    expect([...mesh.tap.faults, ...others.flatMap((other) => mesh[other].peer.faults)]).toEqual([]);
  });
  afterAll(async () => {
    for (const part of [...others, 'node', 'tap']) {
      await mesh[part]?.stop('SIGKILL');
    }
  });
  return mesh;
}

async function expectHeard(tap, kind, subject, released, matches = (_body) => true) {
  const message = await tap.heard(kind, matches);
  expect(message.subject).toBe(subject);
  expectReadable(kind, [message.body], [released]);
  return message.body;
}

async function headAsSeenBy(node) {
  return (await node.api('cluster')).nodes.find(({ name }) => name === 'head');
}

async function redirectOf(node) {
  return (await get(`${node.url}/go${MASTER_ROUTE}`, { redirect: 'manual' })).headers.get('location');
}

describe('a store in a mesh of 0.1.0', () => {
  const [makerKey] = Object.keys(MESSAGES['weir-makers']);
  const [storedKey, storedPurge] = Object.entries(MESSAGES['weir-purges']).find(
    ([, { prefix }]) => prefix === local.purge.prefix,
  );
  const mesh = meshWith('fresh', async (tap) => {
    const members = roster.members.map((member) => ({ ...member, heardMs: Date.now() }));
    await tap.put('weir-cluster', 'roster', { ...roster, members });
    await tap.put('weir-purges', storedKey, storedPurge);
    await tap.put('weir-makers', makerKey, 'head', { storage: 'memory', ttl: 30 * 60_000 });
  });
  const purgesKnown = async () =>
    (await askPeer(mesh.node.url, 'hello', { name: 'child', wantsPurges: true, demand: [] })).head.purges
      .since;
  const expectAsked = (operation) => {
    const released = EXCHANGES.filter((each) => each.from === 'fresh' && each.operation === operation);
    const requests = released.map(({ request }) => request);
    expectReadable(`${operation} request`, mesh.head.peer.requests(operation), requests);
  };

  test('starts with the roster and the purges that the buckets hold', async () => {
    expect(mesh.atStart).toMatchObject({
      controllers: ['boss'],
      nodes: [{ name: 'boss', role: 'controller' }, { name: 'fresh' }, { name: 'head', role: 'store' }],
    });
    expect(await purgesKnown()).toMatchObject([storedPurge]);
  });

  test('introduces itself, and asks the others for their inventories', async () => {
    const released = MESSAGES['report of fresh'];
    const { profile } = await expectHeard(mesh.tap, 'reports', 'weir.reports', released);
    const { name, recipeId, roles, declaredLinks } = released.profile;
    expect(profile).toMatchObject({ name, url: mesh.node.url, recipeId, roles, declaredLinks });
    expect((await mesh.tap.heard('questions')).body).toMatchObject({ from: mesh.id });
  });

  test("reads another's holdings, and has the range owner on record coordinate a miss", async () => {
    const { copies } = await mesh.node.api(`copies?path=${PLAIN}`);
    const held = copies.map(({ node, rendition, ranges }) => `${node} ${rendition} ${ranges}`);
    expect(held.sort()).toEqual(['head 240p 0,3', 'head a0 0,3', 'head source 0,3']);
    expect(mesh.head.peer.requests('object')).toMatchObject([
      { item: { kind: 'title' }, route: { kind: 'mesh', errand: 'arrange' } },
    ]);
  });

  test('fetches segments from their holder, and reports its demand and its copies', async () => {
    const base = titleUrl(mesh.node, PLAIN, PLAIN_TOKEN);
    const { hashes } = local.titles.find(({ path }) => path === PLAIN);
    const [first, , last] = Object.keys(hashes).filter((file) => file.includes('/240p/'));
    expect(await make(base + first)).toBe('peer');
    const { detail, body } = await get(base + last);
    expect([detail, hashOf(body)]).toEqual(['peer', hashes[last]]);
    expectAsked('object');
    expectAsked('ping');

    const { holdings, ...released } = MESSAGES['report of demand'];
    const hasDemand = ({ demand }) => demand?.length > 0;
    const { demand } = await expectHeard(mesh.tap, 'reports', 'weir.reports', released, hasDemand);
    expect(demand).toMatchObject(released.demand);
    const [titleHash, pathHash, code] = MESSAGES.inventories.holdings.find(
      (row) => row[0] === MESSAGES.chores.titleHash && row[2] >> 1 === 1,
    );
    await mesh.tap.heard(
      'reports',
      (report) => `${report.holdings}` === `${[titleHash, pathHash, code]},0,1,2,3`,
    );
  });

  test("takes over a draining store's title, turn by turn", async () => {
    const { load } = mesh.head.report;
    onTestFinished(() => Object.assign(mesh.head.report, { load }));
    mesh.head.report.load = MESSAGES['report of leaving'].load;
    await expect.poll(() => headAsSeenBy(mesh.node)).toMatchObject({ load: { isDraining: true } });
    const turn = (name) => mesh.tap.ask(`weir.chores.${mesh.id}`, MESSAGES[name]);
    const results = [await turn('chores'), await turn('next chore')];
    expect(results).toMatchObject([MESSAGES['chores answer'], MESSAGES['last chores answer']]);
    expectReadable('chores answer', results);
    expectAsked('held');
    expectAsked('copy');
  });

  test('claims a range that has no owner', async () => {
    await mesh.node.api(`copies?${new URLSearchParams({ path: EPISODE })}`);
    const [{ title }] = EXCHANGES.flatMap(({ request }) => request.demand ?? []);
    await expect
      .poll(() => mesh.tap.entries('weir-makers'))
      .toEqual({ [makerKey]: 'head', [`${title}.0`]: MESSAGES['weir-makers'][makerKey] });
  });

  test("offers an HEVC title's copy, though the range owner answers with a title that has none", async () => {
    const { library, cacheDir } = unpack(HEVC_ARCHIVE);
    copyFileSync(join(library, HEVC_TITLE), join(folders.library, HEVC_TITLE));
    await mesh.tap.put('weir-makers', `${RELEASED_KEY}.0`, 'head');
    const { peer } = mesh.head;
    const { answer } = peer;
    peer.answer = (operation, request) =>
      request.path === HEVC_TITLE ? releasedAnswer(cacheDir, request) : answer(operation, request);
    const master = `${titleUrl(mesh.node, HEVC_TITLE, tokenFor(HEVC_TITLE, 5_000_000_000))}master.m3u8`;
    await until(async () => (await get(master)).body.includes('source-hevc'));
    for (const { url } of (await openStream(master)).named('source-hevc').segments) {
      expect(await make(url)).toBe('remux');
    }
    const asked = peer.requests('object').filter(({ path }) => path === HEVC_TITLE);
    expect(asked.map(({ item }) => item.renditionId ?? item.kind)).toEqual(['title', 'source-hevc']);
  });

  test('follows the master, and sends a viewer where that says', async () => {
    mesh.tap.answers.set(`weir.viewers.${mesh.boss.id}`, () => MESSAGES['viewers answer']);
    // So long a heartbeat is never missed.
    mesh.tap.publish('weir.elections', { ...MESSAGES.elections, heartbeatSeconds: 60 });
    await expect.poll(async () => (await mesh.node.api('cluster')).master).toBe('boss');
    await expect.poll(() => redirectOf(mesh.node)).toBe(mesh.head.peer.url + MASTER_ROUTE);
    const subject = `weir.viewers.${mesh.boss.id}`;
    expect(await expectHeard(mesh.tap, 'viewers', subject, MESSAGES.viewers)).toMatchObject(MESSAGES.viewers);

    mesh.tap.answers.set(subject, () => MESSAGES['viewers refusal']);
    const problemOf = async () =>
      (await get(`${mesh.node.url}/go${MASTER_ROUTE}`, { redirect: 'manual' })).problem;
    await expect.poll(problemOf).toMatchObject({ type: 'urn:weir:problem:bad-signature' });
  });

  test('gives a sign of life', async () => {
    expect(await mesh.tap.ask(`weir.pings.${mesh.id}`, MESSAGES.pings)).toBe(MESSAGES['pings answer']);
  });

  test("carries out another's purge, and spreads its own by message and by bucket", async () => {
    mesh.tap.publish('weir.purges', MESSAGES.purges);
    await expect.poll(purgesKnown).toContainEqual(expect.objectContaining(MESSAGES.purges));

    await mesh.node.api('purge', { path: PURGED });
    const isLater = ({ atMs }) => atMs > MESSAGES.purges.atMs;
    const purge = await expectHeard(mesh.tap, 'purges', 'weir.purges', MESSAGES.purges, isLater);
    expect(purge.prefix).toBe(MESSAGES.purges.prefix);
    const key = Object.keys(MESSAGES['weir-purges']).find((each) => each !== storedKey);
    await expect.poll(async () => (await mesh.tap.entries('weir-purges'))[key]).toEqual(purge);
  });

  test('asks to be drained, and hears when that is over', async () => {
    const draining = mesh.node.api('drain', {});
    await mesh.tap.heard('reports', ({ load }) => load.isDraining && load.drains === 1);
    mesh.tap.publish(`weir.drains.${mesh.id}`, MESSAGES.drains);
    expect(await draining).toMatchObject({ event: 'finished', moved: MESSAGES.drains.objects });
  });

  test('says goodbye', async () => {
    await mesh.node.stop();
    const { load, isLeaving } = MESSAGES['report of leaving'];
    await expectHeard(mesh.tap, 'reports', 'weir.reports', { load, isLeaving }, (report) => report.isLeaving);
  });
});

describe('the controller of a mesh of 0.1.0', () => {
  const mesh = meshWith('boss');

  test('stands for election, wins, and stores the roster', async () => {
    await mesh.tap.heard('elections', ({ phase }) => phase === 'candidate');
    const hasChosen = ({ group }) => group.names.length > 0;
    const elect = await expectHeard(mesh.tap, 'elections', 'weir.elections', MESSAGES.elections, hasChosen);
    expect(elect).toMatchObject({ ...MESSAGES.elections, id: mesh.id });
    const stored = async () => (await mesh.tap.entries('weir-cluster')).roster;
    await expect.poll(stored).toMatchObject({ group: roster.group });
    expectReadable('roster', [await stored()], [roster]);
  });

  test('tells a store where to send a viewer, and refuses one who has no token', async () => {
    const ask = (viewer) => mesh.tap.ask(`weir.viewers.${mesh.id}`, viewer);
    const verdicts = [await ask(MESSAGES.viewers), await ask({ ...MESSAGES.viewers, token: undefined })];
    expectReadable('viewers answer', verdicts, [MESSAGES['viewers answer'], MESSAGES['viewers refusal']]);
    expect(verdicts).toMatchObject([MESSAGES['viewers answer'], { refusal: { kind: 'bad-signature' } }]);
  });

  test('asks a store to which it has no link for a sign of life', async () => {
    await expect.poll(() => redirectOf(mesh.node)).toBe(mesh.head.peer.url + MASTER_ROUTE);
    await expectHeard(mesh.tap, 'pings', `weir.pings.${mesh.head.id}`, MESSAGES.pings);
  });

  test("has a draining store's titles moved, and tells it how far that has got", async () => {
    const { tap, head, fresh } = mesh;
    const subject = `weir.chores.${fresh.id}`;
    tap.answers.set(subject, ({ after }) => MESSAGES[after ? 'last chores answer' : 'chores answer']);
    head.report.load = MESSAGES['report of leaving'].load;
    const isOver = (progress) => progress.isOver;
    const progress = await expectHeard(tap, 'drains', `weir.drains.${head.id}`, MESSAGES.drains, isOver);
    const objects = local.titles.length * MESSAGES['chores answer'].objects;
    expect(progress).toMatchObject({ ...MESSAGES.drains, objects });
    const released = MESSAGES['next chore'];
    const isNext = ({ titleHash, after }) => titleHash === released.titleHash && after !== undefined;
    expect(await expectHeard(tap, 'chores', subject, released, isNext)).toMatchObject(released);
  });

  test('hears a goodbye', async () => {
    mesh.head.report = MESSAGES['report of leaving'];
    await expect.poll(() => headAsSeenBy(mesh.node)).toMatchObject({ up: false });
  });

  test('resigns when it stops', async () => {
    await mesh.node.stop();
    const hasResigned = ({ phase }) => phase === 'resigned';
    await expectHeard(mesh.tap, 'elections', 'weir.elections', MESSAGES.elections, hasResigned);
  });
});
