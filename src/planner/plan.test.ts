import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { copyEffort } from '../policy/model/constants.js';
import { POLICY_NAMES } from '../policy/policies.js';
import { Random, zipfWeights } from '../sim/random.js';
import { parseTopology } from '../sim/topology/parse.js';
import { makePlan } from './plan.js';

function plan(content, { columns = {}, ...question } = {}) {
  const bytes = Buffer.from(content);
  const pieces = Array.from({ length: Math.ceil(bytes.length / 4097) }, (_, nth) =>
    bytes.subarray(4097 * nth, 4097 * (nth + 1)),
  );
  return makePlan([{ name: 'log', chunks: Readable.from(pieces), columns }], {
    policies: ['lru'],
    ...question,
  });
}

function naiveLru(requests, capacity) {
  let held = [];
  const hits = requests.filter((request) => {
    const found = held.find(({ id }) => id === request.id);
    if (found || request.size <= capacity) {
      held = [...held.filter((each) => each !== found), found ?? request];
    }
    while (bytesOf(held) > capacity) {
      held.shift();
    }
    return found;
  });
  return { hitRatio: hits.length / requests.length, byteHitRatio: bytesOf(hits) / bytesOf(requests) };
}

const bytesOf = (requests) => requests.reduce((sum, { size }) => sum + size, 0);
const START = Date.UTC(2025, 2, 14, 11) / 1000;

function generate(count, objects = 240) {
  const choose = new Random(7, 'plan').chooser(zipfWeights(objects, 0.8));
  return Array.from({ length: count }, (_, nth) => {
    const id = choose();
    const time = START + 7 * nth;
    const url = `/v/film${id % 5}.mp4/e1/${['source', '720p', '360p', 'a0'][id % 4]}/${Math.floor(id / 20)}.m4s`;
    const iso = new Date(1000 * time).toISOString();
    return { id, size: 500 + ((id * 7919) % 30_000), time, iso, url, client: `10.0.0.${nth % 23}` };
  });
}

const REQUESTS = generate(1200);
const log = (line, head = '', requests = REQUESTS) => `${head}${requests.map(line).join('\n')}\n`;
const stamp = (iso) => `14/Mar/2025:${iso.slice(11, 19)} +0000`;
const common = ({ client, iso, url, size }) =>
  `${client} - - [${stamp(iso)}] "GET ${url} HTTP/1.1" 200 ${size}`;
const CSV = log(({ iso, id, size }) => `${iso},${id},${size}`, 'time,id,size\n');
const csv = (head, cells, delimiter = ',') => log((request) => cells(request).join(delimiter), `${head}\n`);

const SPELLINGS = {
  webcachesim: log(({ time, id, size }) => `${time} ${id} ${size}`),
  "libCacheSim's tracePrint": log(
    ({ time, id, size }) => `${time}, 1305322529171136${id}, ${size}, -1`,
    '# time, object, size, next_access_vtime\n',
  ),
  "libCacheSim's block trace": csv('version,time,op,size,lbn', (r) => [1, r.time, '2a', r.size, r.id]),
  'CSV with no header': log(({ time, id, size }) => `${time},${id},${size}`),
  common: log(common),
  'combined, signed and with queries': log(
    (r, nth) => `${common({ ...r, url: `/s/${nth}.abc${r.url}?CMCD=${nth}` })} "-" "a \\"b\\""`,
  ),
  'a virtual host and more fields': log((r) => `tv.example:443 ${common(r)} "-" "curl" rt=0.1`),
  Weir: log(({ iso, client, url, size }, nth) =>
    JSON.stringify({
      ...{ time: iso, address: client, method: 'GET', url, status: 200, bytes: size },
      ...{ completed: true, milliseconds: 1, detail: nth % 2 ? 'disk' : undefined },
    }),
  ),
  'nginx as JSON': log(({ iso, url, size }) =>
    JSON.stringify({
      time_local: stamp(iso),
      request: `GET ${url} HTTP/2.0`,
      status: '200',
      body_bytes_sent: `${size}`,
    }),
  ),
  'nested JSON': log(({ time, url, size }) =>
    JSON.stringify({ ts: time + 0.5, request: { uri: url }, size }),
  ),
  W3C: csv(
    '#Version: 1.0\n#Fields: date time sc-bytes cs-uri-stem',
    (r) => [r.iso.slice(0, 10), r.iso.slice(11, 19), r.size, r.url],
    '\t',
  ),
  CSV,
  gzip: gzipSync(CSV),
  'a byte-order mark and CRLF': `\uFEFF${CSV.replaceAll('\n', '\r\n')}`,
  CR: CSV.replaceAll('\n', '\r'),
  'UTF-16, gzipped': gzipSync(iconv.encode(CSV, 'utf-16le', { addBOM: true })),
  'unmarked UTF-16': iconv.encode(CSV, 'utf-16be'),
  'a title and blank rows': `Video,report\n,,\n${CSV.replaceAll('0\n', '0\n,,\n\n')}`,
  'semicolons and German spellings': csv(
    'sep=;\nFile Size;Req_ID;File_ID;Date',
    (r) => [r.size.toLocaleString('de'), r.time, r.id, `14.03.2025 ${r.iso.slice(11, 19)}`],
    ';',
  ),
  'quotes and American spellings': csv('"Note","URL","Bytes","Timestamp"', ({ id, size, iso }) =>
    [
      'two\nlines, ""quoted""',
      `/a,b/${id}`,
      size.toLocaleString('en'),
      `3/14/2025 ${iso.slice(11, 13) % 12 || 12}${iso.slice(13, 19)} ${iso.slice(11, 13) < 12 ? 'AM' : 'PM'}`,
    ].map((cell) => `"${cell}"`),
  ),
  'units in the header': csv('key,Size (kB),time_ms', (r) => [r.id, r.size / 1000, 1000 * r.time]),
  'a code page': iconv.encode(
    csv('key,size,time', (r) => [
      r.id.toString().replace(/\d/g, (digit) => 'àáâãäåæçèé'[digit]),
      r.size,
      r.iso,
    ]),
    'windows-1252',
  ),
};

describe('LRU equals a naive LRU', () => {
  const cacheSizes = [20_000, 400_000];
  const expected = cacheSizes.map((size) => naiveLru(REQUESTS, size));

  test.each(Object.keys(SPELLINGS))('in %s', async (name) => {
    const { results, log } = await plan(SPELLINGS[name], { cacheSizes });
    expect(results.map(({ metrics }) => metrics)).toMatchObject(expected);
    expect(log).toMatchObject({ requests: 1200, bytes: bytesOf(REQUESTS), skipped: [] });
    expect(log.busyHour).toEqual((await plan(CSV, { cacheSizes: [1] })).log.busyHour);
  });

  test('in a list of ids that is longer than a batch', async () => {
    const requests = generate(40_000).map(({ id }) => ({ id, size: 1 }));
    const { results } = await plan(
      log(({ id }) => id, 'Exported ids\nid\n', requests),
      { cacheSizes: [10] },
    );
    expect(results[0].metrics).toMatchObject(naiveLru(requests, 10));
  });
});

test('only a GET with a body counts, and other lines are counted by cause', async () => {
  const line = common(REQUESTS[0]);
  const odd = [
    line.replace('200', '304'),
    line.replace('200', '404'),
    line.replace('GET', 'HEAD'),
    'x\x1b[2J',
    'y',
  ];
  const { log } = await plan([line, ...odd, line].join('\n'));
  expect(log.requests).toBe(2);
  expect(log.skipped.map(({ cause, lines, examples }) => [cause, lines, examples[0].line])).toEqual([
    ['not in the format of the other lines', 2, 5],
    ['status 304', 1, 2],
    ['status 404', 1, 3],
    ['a HEAD request', 1, 4],
  ]);
  expect(log.skipped[0].examples[0].text).toBe('x?[2J');
});

test('a damaged first line of a trace is counted too', async () => {
  const { log } = await plan('7 10\n2 8 10\n3 7 10\n');
  expect(log).toMatchObject({ requests: 2, skipped: [{ cause: 'above the first request', lines: 1 }] });
});

test('a stray quote, a total and a repeated header cost one line each', async () => {
  const { log } = await plan('id,size\na,1\n"b,2\nc,3\nid,size\nd,x\ne,4\nTotal,10\n');
  expect([log.requests, log.bytes]).toEqual([3, 8]);
  expect(log.skipped.map(({ examples }) => examples[0].line)).toEqual([3, 5, 6, 8]);
});

test('ranges and the queries of what is not media tell objects apart, and a response cut short does not', async () => {
  const rows = [
    '/a.mp4,206,5,bytes=0-4',
    '/a.mp4,206,5,bytes=5-9',
    '/b?1,200,7,',
    '/b?2,200,1,',
    '/b?2,200,9,',
  ];
  const { log } = await plan(`url,status,bytes,range\n${rows.join('\n')}`);
  expect(log).toMatchObject({ objects: 4, workingSetBytes: 26, bytes: 27 });
});

test.each([
  ['', /is empty/],
  ['Zeit;Kennung;Menge\n1;2;3\n2;4;6\n', /Line 1 .*Zeit;Kennung;Menge.*--columns/],
  ['0,key:a,5,100,1,get,0\n1,key:a,5,100,1,get,0\n', /Line 1 .*--columns/],
  ['id,size,time\na,1,01/02/2024 10:00\n', /Line 2 .*01\/02\/2024.*--date-order/],
  ['id,size\na,big\nb,small\nc,1\n', /mostly unreadable. Line 2: the size/],
  ['id,size\n', /has no request to replay/],
  ['[\n  {\n    "url": "/a"\n  }\n]', /not an object on each line/],
  ['id,size,size\na,1,2\n', /two columns for the size/],
  [gzipSync(CSV).subarray(0, 5000), /unfinished gzip/],
  [Buffer.from('28b52ffd00', 'hex'), /zstd -dc/],
  [Buffer.from(Array.from({ length: 500 }, (_, nth) => nth % 40)), /not text/],
])('a file that cannot be read for certain gets a message (%#)', async (content, message) => {
  await expect(plan(content)).rejects.toThrow(message);
});

test('columns and the order of dates can be given', async () => {
  const content = 'Zeit;Menge;Kennung\n01/02/2024 10:00;5;a\n01/02/2024 10:01;5;a\n';
  const { log } = await plan(content, {
    columns: { id: 'Kennung', size: '2', time: 'zeit' },
    dateOrder: 'mdy',
  });
  expect(log).toMatchObject({
    bytes: 10,
    objects: 1,
    busyHour: { start: '2024-01-02T10:00:00.000Z', seconds: 61 },
  });
});

test('the busy hour is that of most bytes, wherever its lines are', async () => {
  const rows = [0, 7200, 20_000, 7300, 9000].map((seconds, nth) => `${START + seconds},${nth % 4},3600`);
  const { log, results, assumptions } = await plan(`time,id,size\n${rows.join('\n')}`, { cacheSizes: [1e6] });
  expect(log.busyHour).toEqual({ start: '2025-03-14T13:00:00.000Z', seconds: 3600, bytesPerSecond: 3 });
  expect(results[0].metrics.busyOriginBytesPerSecond).toBe(2);
  expect(assumptions.join()).toMatch(/Time runs backwards once/);
});

test("the log's own cache status is summed up", async () => {
  const { log: read } = await plan(log((r, nth) => `${common(r)} "-" "curl" ${nth % 4 ? 'HIT' : 'MISS'}`));
  expect(read.logged).toMatchObject({ requests: 1200, hitRatio: 0.75 });
});

test('a lower rung is derived from a cached higher one, which spares the origin', async () => {
  const spent = async (rows) =>
    (await plan(`url,size\n${rows.join('\n')}`, { cacheSizes: [1e6] })).results[0].metrics;
  const [high, low] = ['/t/1080p/1.ts,1000', '/t/360p/1.ts,100'];
  expect((await spent([high, low])).originBytes).toBe(1000);
  expect((await spent([low, high])).originBytes).toBe(2000);
  // Six seconds of copying, then of decoding 1080p and encoding 360p.
  expect((await spent([high, low])).cpuSeconds).toBeCloseTo(6 * (0.0026 * (1 + 62.208) + 0.0076 * 6.912), 6);
});

describe("Weir's extra renditions", () => {
  const [DECODE, ENCODE] = [0.0026, 0.0076];
  const [MEGAPIXELS_720, MEGAPIXELS_360] = [27.648, 6.912];
  const replay = async (...rows) => {
    const lines = rows.map((row) => `/v/film.mp4/e1/${row}`);
    const { log, results } = await plan(`url,size\n${lines.join('\n')}`, { cacheSizes: [1e9] });
    return { ...log, ...results[0].metrics };
  };

  test('belong to their title, as do corrected and aligned ones', async () => {
    const ids = ['source-hevc', '720p-av1', '720p-r2', 'a0', 'a0-aac51', 'a0-eac3-r2'];
    const rows = [...ids.map((id) => `${id}/0.m4s,1000`), '360p/aligned-0.m4s,1000'];
    expect(await replay(...rows)).toMatchObject({ titles: 1, renditions: 7 });
  });

  test('a copy costs by its bytes, and a rung is made from the source in its codec', async () => {
    const copy = 'source-hevc/0.m4s,400000';
    expect((await replay(copy)).cpuSeconds).toBeCloseTo(2 * DECODE * copyEffort(400_000, 2), 6);
    const both = await replay(copy, '720p/0.m4s,1000');
    const rung = 2 * MEGAPIXELS_720 * (1.8 * DECODE + ENCODE);
    expect(both.cpuSeconds - (await replay(copy)).cpuSeconds).toBeCloseTo(rung, 6);
    expect(both.originBytes).toBe(800_000);
  });

  test('a copied segment that lasts as long as five of audio is shared among five encoded ones', async () => {
    const { originBytes } = await replay('source-hevc/1.m4s,500000', 'a0/9.m4s,10', '360p/9.m4s,1000');
    expect(originBytes).toBe(500_000 + 10 + 100_000);
  });

  test('AV1 costs three times the encoding, and is derived from H.264 but not the other way round', async () => {
    const h264 = 2 * MEGAPIXELS_720 * (DECODE + ENCODE);
    const av1 = 2 * MEGAPIXELS_720 * (DECODE + 3 * ENCODE);
    const derived = await replay('720p/0.m4s,1000', '720p-av1/0.m4s,2000');
    expect([derived.cpuSeconds, derived.originBytes]).toEqual([expect.closeTo(h264 + av1, 6), 1000]);
    const apart = await replay('720p-av1/0.m4s,1000', '360p/0.m4s,100');
    const low = 2 * (MEGAPIXELS_720 * DECODE + MEGAPIXELS_360 * ENCODE);
    expect([apart.cpuSeconds, apart.originBytes]).toEqual([expect.closeTo(av1 + low, 6), 2000]);
  });

  test.each([
    ['a0', 5],
    ['a0-aac51', 15],
    ['a0-ac3', 1],
  ])('%s costs what decoding %d megapixels does', async (id, megapixels) => {
    expect((await replay(`${id}/0.m4s,1000`)).cpuSeconds).toBeCloseTo(2 * DECODE * megapixels, 6);
  });
});

test('every policy replays, and RAC saves more than LRU', async () => {
  const { log, results } = await plan(SPELLINGS.common, { policies: POLICY_NAMES, cacheSizes: [400_000] });
  const saving = Object.fromEntries(results.map(({ policy, metrics }) => [policy, metrics.saving]));
  expect(log).toMatchObject({ titles: 5, renditions: 20 });
  expect(Object.keys(saving)).toEqual(POLICY_NAMES);
  expect(saving.rac).toBeGreaterThan(1.2 * saving.lru);
});

test('the knee is where a loop begins to fit', async () => {
  const ids = Array.from({ length: 1900 }, (_, nth) => (nth < 1000 ? nth % 100 : nth));
  const { results, recommendation } = await plan(ids.join('\n'));
  expect(results.map(({ cacheSize }) => cacheSize)).toEqual([10, 20, 50, 100, 200, 500, 1000]);
  expect(recommendation.cacheSize).toBe(100);
});

describe('with a topology', () => {
  const topology = parseTopology('line', 'Oslo,Köln,10\nKöln,Rome,10\nRome,Tunis,10');

  test('requests go to their sites, peers serve misses, and controllers lie near the demand', async () => {
    const content = 'id,size,site\na,5,rome\na,5,Rome\na,5,Rome\na,5,Köln\n';
    const { cluster } = await plan(content, { topology, policies: ['rac'], cacheSizes: [10] });
    expect(cluster.results.map(({ metrics }) => [metrics.originBytes, metrics.peerDelayMs])).toEqual([
      [10, 0],
      [5, 10],
    ]);
    expect(cluster.controllers).toEqual([
      { site: 'Rome', meanDelayMs: 2.5 },
      { site: 'Köln', meanDelayMs: 7.5 },
      { site: 'Tunis', meanDelayMs: 12.5 },
    ]);
    await expect(plan(`${content}a,5,Bern`, { topology })).rejects.toThrow(
      /Line 6 of log has the site "Bern"/,
    );
  });

  test('a mesh saves more than lone nodes, and says how clients were placed', async () => {
    const question = { topology, policies: ['rac', 'lru'], cacheSizes: [200_000] };
    const { cluster, assumptions } = await plan(SPELLINGS.common, question);
    const [racLone, racMesh, lruLone, lruMesh] = cluster.results.map(({ metrics }) => metrics.saving);
    expect(racMesh).toBeGreaterThan(Math.max(racLone, lruMesh));
    expect(lruMesh).toBeGreaterThan(lruLone);
    expect(assumptions.join()).toMatch(/hash of the client/);
  });
});
