import { copyFileSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { until } from '../../support/cluster.js';
import { startNats } from '../../support/nats.js';
import { startWebOrigin } from '../../support/web-origin.js';
import { encodePath, get, scratch } from '../../support/weir.js';
import { crawl, titleUrl } from './crawl.js';
import { fieldsOf, fieldsOfAll, schemaFacts } from './facts.js';
import { EPISODE, linesOf, PLAIN, startBuild, unpack } from './release.js';
import { responseFacts, routeFacts } from './route-facts.js';
import { SIGNING_KEY, tokenFor } from './wire.js';

const OPEN_REQUESTS = [
  'GET /',
  'GET /healthz',
  'GET /metrics',
  'GET /api/openapi.json',
  'GET /watch/plain.mp4',
  'GET /v/plain.mp4/master.m3u8',
  'GET /v/plain.mp4/manifest.mpd',
  'GET /v/plain.mp4/thumbnails.vtt',
  'GET /v/plain.mp4/poster.jpg?t=2.5&w=101',
  'GET /v/plain.mp4/<edition>/240p/index.m3u8',
  'GET /v/plain.mp4/<edition>/240p/init.mp4',
  'GET /v/plain.mp4/<edition>/240p/0.m4s',
  'GET /v/plain.mp4/<edition>/240p/0.m4s | range: bytes=0-9 | referer: http://localhost/',
  'GET /v/plain.mp4/<edition>/240p/0.m4s | if-none-match: <etag>',
  'GET /v/plain.mp4/<edition>/a0/0.m4s',
  'GET /v/plain.mp4/<edition>/thumbnails/0.jpg',
  'GET /v/plain.mp4/<sidecar>',
  'GET /v/<episode>/s0/0.vtt',
  'OPTIONS /v/plain.mp4/master.m3u8',
  'HEAD /v/new.mp4/master.m3u8',
  'HEAD /v/new.mp4/<edition>/240p/1.m4s',
  'HEAD /v/new.mp4/<edition>/source/0.m4s',
  'HEAD /v/new.mp4/<edition>/240p/0.m4s',
  'GET /raw/plain.mp4',
  'GET /raw/plain.mp4 | range: bytes=0-9',
  'GET /go/v/plain.mp4/master.m3u8',
  'GET /go/raw/plain.mp4',
  'GET /go/watch/plain.mp4',
  'GET /v/plain.mp4/poster.jpg?t=soon',
  'GET /api/status',
  'POST /peer/1/hello',
  'POST /peer/0/hello',
  'GET /v/missing.mp4/master.m3u8',
  'GET /v/plain.mp4/0000000000000000-00000000/240p/0.m4s',
  'PUT /v/plain.mp4/master.m3u8',
  'GET /v/plain.mp4/poster.jpg | if-match: "other"',
  'GET /v/plain.mp4/poster.jpg | range: bytes=9999999-',
  'GET /v/empty.mp4/master.m3u8',
  'GET /v/cut.mp4/master.m3u8',
];
const SIGNED_REQUESTS = [
  'GET /watch/long%20GOP.mp4',
  'GET /s/<expired>/v/plain.mp4/master.m3u8',
  'GET /s/<token>/watch/plain.mp4',
  'HEAD /s/<token>/v/plain.mp4/<edition>/source/0.m4s',
  'HEAD /s/<token>/raw/plain.mp4',
  'GET /go/s/<token>/v/plain.mp4/master.m3u8',
];
const OUTAGE_REQUESTS = [
  'GET /s/<folder>/v/web/403.mp4/master.m3u8',
  'GET /s/<folder>/v/web/503.mp4/master.m3u8',
];

/** Visits every route of a node in a mesh, and of its child, which wants signatures. */
export async function serverFacts(main) {
  const { library, cacheDir } = unpack();
  addTitles(library);
  const accessLog = join(scratch(), 'access.log');
  const started = [await startNats(), await startWebOrigin(scratch())];
  const [nats, web] = started;
  web.meddle = (exchange) => {
    exchange.status = Number(/\d{3}/.exec(exchange.request.url)?.[0] ?? 404);
    exchange.headers['retry-after'] = '60';
  };
  try {
    const mesh = { name: 'head', nats: nats.url, heartbeat: '50ms' };
    const head = await startBuild({ main, origin: library, cacheDir, 'access-log': accessLog, ...mesh });
    started.unshift(head);
    const chain = { name: 'branch', parent: head.url };
    const branch = await startBuild({ main, origin: web.url, 'signing-key': SIGNING_KEY, ...chain });
    started.unshift(branch);
    return await visit(head, branch, accessLog);
  } finally {
    for (const server of started) {
      await server.stop();
    }
  }
}

/** Titles that are not cached, and some that are refused. */
function addTitles(library) {
  const at = (name) => join(library, name);
  copyFileSync(at(PLAIN), at('new.mp4'));
  copyFileSync(at(EPISODE), at('new episode.mkv'));
  writeFileSync(at('empty.mp4'), '');
  writeFileSync(at('cut.mp4'), readFileSync(at(PLAIN)).subarray(0, -1000));
  writeFileSync(at('new.srt'), '');
  truncateSync(at('new.srt'), 2 ** 30);
}

async function visit(head, branch, accessLog) {
  const filesOf = async (path) => (await crawl(titleUrl(head, path))).objects;
  const editionOf = async (path) => (await filesOf(path))[0].split('/')[0];
  const sidecarOf = async (path) => (await filesOf(path)).find((file) => file.endsWith('/all.vtt'));
  const edition = await editionOf(PLAIN);
  const tomorrow = Math.round(Date.now() / 1000) + 86_400;
  const values = {
    edition,
    episode: `${encodePath(EPISODE)}/${await editionOf(EPISODE)}`,
    sidecar: await sidecarOf(PLAIN),
    etag: (await get(`${titleUrl(head, PLAIN)}${edition}/240p/0.m4s`)).headers.get('etag'),
    token: tokenFor(PLAIN, tomorrow),
    folder: tokenFor('web/', tomorrow),
    expired: tokenFor(PLAIN, 1),
  };
  const routes = {
    ...(await routeFacts(head, OPEN_REQUESTS, values)),
    ...(await routeFacts(head, ['GET /v/new.mp4/<huge>'], { huge: await sidecarOf('new.mp4') })),
    ...(await routeFacts(branch, SIGNED_REQUESTS, values)),
  };

  await until(async () => (await head.api('cluster')).controllers.length > 0);
  const answers = {};
  const note = async (node, route, body) => {
    const response = await node.call(route, body);
    const name = `${body ? 'POST' : 'GET'} /api/${route.split('?')[0]}`;
    const facts = [...responseFacts(response), ...fieldsOfAll(linesOf(response.body))];
    answers[name] = [...new Set([...(answers[name] ?? []), ...facts])];
  };
  for (const path of ['new episode.mkv', 'empty.mp4']) {
    await note(head, 'warm', { path });
  }
  await until(async () => (await head.api('history')).samples.length > 0);
  await until(async () => (await head.api('storage')).isComplete);
  for (const route of [
    'status',
    'cluster',
    'history?since=1',
    'storage',
    'library?folder=',
    'search?text=mp4',
  ]) {
    await note(head, route);
  }
  await note(head, `objects?path=${PLAIN}&prefix=240p/`);
  await note(head, `copies?path=${PLAIN}`);
  await note(branch, 'cluster');
  await note(branch, 'sign', { path: PLAIN, seconds: 60 });
  await note(head, 'sign', { path: PLAIN });
  await note(head, 'purge', { path: 'new*' });
  const metrics = metricFacts((await get(`${head.url}/metrics`)).body.toString());
  const openApi = openApiFacts(JSON.parse((await get(`${head.url}/api/openapi.json`)).body));

  await head.stop();
  Object.assign(routes, await routeFacts(branch, OUTAGE_REQUESTS, values));
  await note(branch, 'cluster');
  await note(branch, 'drain', {});
  routes['GET /healthz, once drained'] = responseFacts(await get(`${branch.url}/healthz`));
  const logs = {
    access: fieldsOfAll(linesOf(readFileSync(accessLog))),
    start: fieldsOf(linesOf(head.output.stderr).find(({ version }) => version)),
  };
  return { routes, answers, openApi, metrics, logs };
}

function metricFacts(text) {
  const facts = {};
  for (const [, name, type] of text.matchAll(/^# TYPE (weir_\w+) (\w+)/gm)) {
    const series = [...text.matchAll(new RegExp(`^${name}(?:\\{(.*)\\})? `, 'gm'))];
    const labels = series.flatMap(([, pairs]) => pairs?.replaceAll('"', '').split(',') ?? []);
    // Whether a job is cancelled depends on timing.
    facts[name] = [type, ...new Set(labels.filter((label) => label !== 'result=cancelled'))];
  }
  return facts;
}

function openApiFacts({ paths }) {
  const facts = {};
  const contentFacts = (content = {}, direction, name) =>
    Object.entries(content).flatMap(([type, { schema }]) => [
      `${name} is ${type}`,
      ...schemaFacts(schema, direction, name),
    ]);
  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, { operationId, parameters = [], requestBody, responses }] of Object.entries(
      methods,
    )) {
      const query = {
        properties: Object.fromEntries(parameters.map(({ name, schema }) => [name, schema])),
        required: parameters.filter(({ required }) => required).map(({ name }) => name),
      };
      const found = [
        `operationId ${operationId}`,
        ...schemaFacts(query, 'input', 'query'),
        ...contentFacts(requestBody?.content, 'input', 'body'),
        ...contentFacts(responses[200].content, 'output', 'answer'),
      ];
      facts[`${method.toUpperCase()} ${path}`] = [...new Set(found)];
    }
  }
  return facts;
}
