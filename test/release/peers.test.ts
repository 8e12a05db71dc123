import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cluster.js';
import { startChild, tourChild } from './support/child-tour.js';
import { CAST } from './support/mesh-cast.js';
import { frozen, hashOf, PLAIN, startBuild, unpack } from './support/release.js';
import { EXCHANGES, expectReadable, MESSAGES, startReleasedPeer } from './support/replay.js';
import { startTap } from './support/tap.js';
import { askPeer } from './support/wire.js';

const operationsOf = (exchanges) => [...new Set(exchanges.map(({ operation }) => operation))];

/** The parts of each head that neither time nor a policy's choice may change. */
const SETTLED = {
  hello: ({ name, recipeId }) => ({ name, recipeId }),
  stat: ({ sizeBytes, version }) => ({ sizeBytes, version }),
  raw: ({ status, fields }) => ({
    status,
    fields: expect.arrayContaining(fields.filter(([name]) => name.startsWith('content-'))),
  }),
  object: ({ outcome, making, isHeld }) => ({ outcome, making, isHeld }),
  held: ({ objects }) => ({ objects }),
};

describe('a node that is asked by nodes of 0.1.0', () => {
  let tap;
  let node;
  beforeAll(async () => {
    const { library, cacheDir } = unpack();
    tap = await startTap();
    node = await startBuild({ ...CAST.head, origin: library, cacheDir, nats: tap.url });
    const { objectCount } = frozen('folders.json').local;
    await until(async () => (await node.api('status')).disk.objects === objectCount);
  });
  afterAll(async () => {
    await node?.stop();
    await tap?.stop();
  });

  test.each(operationsOf(EXCHANGES))('answers %s as 0.1.0 did', async (operation) => {
    const exchanges = EXCHANGES.filter((each) => each.operation === operation);
    const heads = [];
    for (const { request, head, bytes, hash, end, error } of exchanges) {
      const answer = await askPeer(node.url, operation, request);
      const label = JSON.stringify(request);
      expect(answer.error?.kind, label).toBe(error?.kind);
      if (error) {
        expectReadable('error', [answer.error], [error]);
        continue;
      }
      expect(answer, label).toMatchObject({ head: SETTLED[operation]?.(head) ?? head, end });
      expect([answer.body.length, hash && hashOf(answer.body)], label).toEqual([bytes, hash]);
      heads.push(answer.head);
    }
    const released = exchanges.map(({ head }) => head);
    expectReadable(`${operation} head`, heads, released);
  });

  test('sends as many bytes as a ping asks for', async () => {
    const { body } = await askPeer(node.url, 'ping', { bytes: 300_000 });
    expect(body).toHaveLength(300_000);
  });

  test('lists its holdings under the same hashes and codes', async () => {
    const { id } = (await tap.heard('reports')).body;
    tap.publish(`weir.questions.${id}`, MESSAGES.questions);
    const { subject, body } = await tap.heard('inventories');
    expect(subject).toBe(`weir.inventories.${MESSAGES.questions.from}`);
    expectReadable('inventories', [body], [MESSAGES.inventories]);
    expect(body.holdings.toSorted()).toEqual(MESSAGES.inventories.holdings.toSorted());
  });

  test.each([
    ['copy', 0, { outcome: 'declined' }],
    ['arrange', 1, { outcome: 'sent', making: 'transcode', isHeld: false }],
    ['make', 2, { outcome: 'sent', making: 'transcode', isHeld: false }],
  ])('takes the errand %s for a segment that it lacks', async (errand, index, expected) => {
    await node.api('purge', { path: PLAIN });
    const { request, end } = EXCHANGES.find((each) => each.request.route?.kind === 'mesh');
    const lacking = { ...request, item: { ...request.item, index }, route: { ...request.route, errand } };
    const answer = await askPeer(node.url, 'object', lacking);
    expect(answer.head).toMatchObject(expected);
    expectReadable('object head', [answer.head]);
    if (expected.outcome === 'sent') {
      expectReadable('object end', [answer.end], [end]);
    }
  });
});

describe('a child of a parent of 0.1.0', () => {
  const released = EXCHANGES.filter(({ from }) => from === 'branch');
  let parent;
  let child;
  let seenByViewers;
  beforeAll(async () => {
    parent = await startReleasedPeer('head', unpack());
    child = await startChild(parent);
    seenByViewers = await tourChild(child, parent);
  });
  afterAll(async () => {
    await child?.stop();
    parent?.stop();
  });

  test("gives viewers the parent's bytes", () => {
    expect(parent.faults).toEqual([]);
    expect(seenByViewers).toEqual(frozen('child-tour.json'));
  });

  test.each(operationsOf(released))('sends %s as that parent reads it', (operation) => {
    const requests = released.filter((each) => each.operation === operation).map(({ request }) => request);
    expectReadable(`${operation} request`, parent.requests(operation), requests);
  });

  test('reports demand under the names that the parent knows', () => {
    const [{ title, ladder, tracks, slots }] = released.flatMap(({ request }) => request.demand ?? []);
    const [row] = parent.requests('hello').flatMap(({ demand }) => demand);
    expect(row).toMatchObject({ title, ladder, tracks, slots, version: 0, starts: 1, ranges: [0, 1] });
  });
});
