import { until } from '../../support/cluster.js';
import { get, make } from '../../support/weir.js';
import { startChild, tourChild } from '../support/child-tour.js';
import { crawl, titleUrl } from '../support/crawl.js';
import { fieldsOf } from '../support/facts.js';
import { CAST, PLAIN_TOKEN, PURGED } from '../support/mesh-cast.js';
import { hashOf, PLAIN, startBuild, unpack } from '../support/release.js';
import { startStandIn, subjectOf } from '../support/stand-in.js';
import { startTap } from '../support/tap.js';
import { askPeer } from '../support/wire.js';

/** Runs a mesh and a child of the released build, and returns what they said to each other. */
export async function recordTraffic(main) {
  const { library, cacheDir } = unpack();
  const tap = await startTap();
  const relay = await startStandIn(async (operation, request) =>
    askPeer((await starting[0]).url, operation, request),
  );
  const common = { main, origin: library, nats: tap.url };
  const starting = [
    startBuild({ ...common, ...CAST.head, cacheDir, advertise: relay.url }),
    startBuild({ ...common, ...CAST.fresh }),
    startBuild({ ...common, ...CAST.boss }),
  ];
  try {
    const [head, fresh, boss] = await Promise.all(starting);
    const seenByViewers = await visitAsChild(relay, main);
    const chain = relay.exchanges.splice(0);
    const messages = await recordMesh(tap, head, fresh, boss);
    const faults = [...relay.faults, ...tap.faults];
    if (faults.length > 0) {
      throw new Error(faults.join('\n'));
    }
    // The mesh's own pings cross the relay while the child is there.
    const isOfMesh = ({ operation }) => operation === 'ping';
    const exchanges = [
      ...distinct(chain.filter((each) => !isOfMesh(each))).map((each) => ({ from: 'branch', ...each })),
      ...distinct([...chain.filter(isOfMesh), ...relay.exchanges]).map((each) => ({
        from: 'fresh',
        ...each,
      })),
    ];
    return { exchanges, messages: withoutAddresses(messages), seenByViewers };
  } finally {
    await Promise.allSettled(starting.map(async (node) => (await node).stop()));
    relay.stop();
    await tap.stop();
  }
}

async function visitAsChild(relay, main) {
  const child = await startChild(relay, main);
  return tourChild(child, relay).finally(() => child.stop());
}

async function recordMesh(tap, head, fresh, boss) {
  const bodyOf = async (kind, matches) => (await tap.heard(kind, matches)).body;
  const messages = {};
  for (const name of Object.keys(CAST)) {
    messages[`report of ${name}`] = await bodyOf('reports', ({ profile }) => profile?.name === name);
  }
  const [headId, freshId, bossId] = Object.keys(CAST).map((name) => messages[`report of ${name}`].id);
  await until(async () => {
    const { master, nodes } = await fresh.api('cluster');
    return master === 'boss' && nodes.filter(({ up }) => up).length === 3;
  });
  await until(async () => (await fresh.api(`copies?path=${PLAIN}`)).copies.length > 0);

  const base = titleUrl(fresh, PLAIN, PLAIN_TOKEN);
  const segments = (await crawl(base)).objects.filter((file) => file.includes('/240p/'));
  await make(base + segments[0]);
  await get(base + segments.at(-1));
  for (const node of [fresh, boss]) {
    await get(`${node.url}/go/s/${PLAIN_TOKEN}/v/${PLAIN}/master.m3u8`, { redirect: 'manual' });
  }
  await fresh.api('purge', { path: PURGED });
  messages['report of demand'] = await bodyOf(
    'reports',
    ({ id, demand }) => id === freshId && demand.length > 0,
  );
  messages.inventories = await bodyOf('inventories', ({ id }) => id === headId);
  messages.elections = await bodyOf('elections', ({ group }) => group.names.length > 0);
  messages.purges = await bodyOf('purges', ({ prefix }) => prefix === `${PURGED}/`);
  await head.api('drain', {});
  messages.drains = await bodyOf('drains', ({ isOver }) => isOver);
  for (const kind of ['questions', 'viewers', 'viewers answer', 'pings', 'pings answer']) {
    messages[kind] = await bodyOf(kind);
  }
  messages['viewers refusal'] = await tap.ask(`weir.viewers.${bossId}`, {
    ...messages.viewers,
    token: undefined,
  });
  const isOfPlain = (key) => key?.startsWith(`${messages['report of demand'].demand[0].title}/`);
  messages['next chore'] = await bodyOf('chores', ({ after }) => isOfPlain(after));
  messages.chores = await bodyOf('chores', ({ titleHash }) => titleHash === messages['next chore'].titleHash);
  messages['chores answer'] = await bodyOf('chores answer', ({ next }) => isOfPlain(next));
  messages['last chores answer'] = await bodyOf('chores answer', ({ next }) => next === undefined);
  for (const bucket of ['weir-cluster', 'weir-purges', 'weir-makers']) {
    messages[bucket] = await tap.entries(bucket);
  }
  await head.stop();
  messages['report of leaving'] = await bodyOf('reports', ({ isLeaving }) => isLeaving);
  return messages;
}

/** So that no replay leads a node to whatever has those ports now. */
function withoutAddresses(messages) {
  return JSON.parse(JSON.stringify(messages).replace(/127\.0\.0\.1:\d+/g, 'node.invalid'));
}

/** One exchange of each sort, with its body as a hash. Copies are of one title alone. */
function distinct(exchanges) {
  const { objects = [] } =
    exchanges.find(({ head }) => head?.objects?.some(({ title }) => title === PLAIN))?.head ?? {};
  const isOfPlain = (key) => objects.some((object) => object.key === key);
  const kept = new Map();
  for (const { operation, request, head, body, end, error } of exchanges) {
    const sort = JSON.stringify([operation, subjectOf(request), fieldsOf(request)]);
    const isOfOtherTitle =
      (operation === 'copy' && !isOfPlain(request.key)) ||
      (operation === 'held' && !isOfPlain(head.objects[0]?.key ?? request.after));
    if ((head || error) && !isOfOtherTitle && !kept.has(sort)) {
      const hash = body.length > 0 && operation !== 'ping' ? hashOf(body) : undefined;
      kept.set(sort, { operation, request, head, bytes: body.length, hash, end, error });
    }
  }
  return [...kept.values()];
}
