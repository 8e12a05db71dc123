import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { makePlan } from './plan.js';

const MB = 2 ** 20;
const plan = (lines) =>
  makePlan([{ name: 'log', chunks: Readable.from([Buffer.from(lines.join('\n'))]), columns: {} }], {
    policies: ['lru'],
    cacheSizes: [1e9],
  });

/** Two ranges that are new, one across both, one again, and one that is half new. */
const REQUESTS = [0, 1, 0.5, 1, 1.5].map((at, nth) => ({
  iso: `2025-03-14T11:00:0${nth}Z`,
  stamp: `14/Mar/2025:11:00:0${nth}`,
  unix: Date.UTC(2025, 2, 14, 11, 0, nth) / 1000,
  first: at * MB,
  last: (at + 1) * MB - 1,
  range: `${at * MB}-${(at + 1) * MB - 1}`,
  isHit: nth === 3,
  // HAProxy logs these differently.
  request: nth % 2 ? 'GET https://tv.example/f.mp4 HTTP/2.0' : 'GET /f.mp4 HTTP/1.1',
}));

const json = (fields) => (request) => JSON.stringify(fields(request));
const combined = ({ stamp }) => `10.0.0.1 - - [${stamp} +0000] "GET /f.mp4 HTTP/1.1" 206 ${MB} "-" "VLC"`;
const haproxy = ({ stamp, range, request }) =>
  `2001:db8::1:4711 [${stamp}.250] www~ video/s1 0/0/1/2/9 206 ${MB + 310} - - ---- 1/1/0/0/0 0/0 {tv.example|bytes=${range}} "${request}"`;
const fastly = json(({ iso, range, isHit }) => ({
  ...{ timestamp: iso, client_ip: '10.0.0.1', host: 'tv.example', url: '/f.mp4', request_method: 'GET' },
  ...{ response_state: isHit ? 'HIT-CLUSTER' : 'HITPASS', response_status: 206, response_body_size: MB },
  request_range: `bytes=${range}`,
}));
const caddy = json(({ unix, range }) => ({
  ...{ ts: unix + 0.5, bytes_read: 0, user_id: '', size: MB, status: 206 },
  request: {
    client_ip: '10.0.0.1',
    host: 'tv.example',
    uri: '/f.mp4',
    headers: { Range: [`bytes=${range}`] },
  },
}));
const akamai = json(({ unix, range, isHit }) => ({
  ...{ reqTimeSec: `${unix}.120`, cliIP: '10.0.0.1', reqHost: 'tv.example', reqPath: 'f.mp4', queryStr: '-' },
  ...{ objSize: `${99 * MB}`, bytes: `${MB}`, statusCode: '206', range, cacheStatus: isHit ? '1' : '0' },
}));

const FORMATS = {
  'nginx with $http_range': (r) => `${combined(r)} "bytes=${r.range}"`,
  'nginx with an open range': (r) => `${combined(r)} "bytes=${r.first}-"`,
  'Apache with Content-Range': (r) => `${combined(r)} "bytes=-5" "bytes ${r.range}/99999999"`,
  'a range in the query': (r) =>
    combined(r).replace('.mp4', `.mp4?t=x&range=${r.range}`).replace('206', '200'),
  'HAProxy httplog': haproxy,
  'HAProxy httpslog': (r) =>
    `${haproxy(r)} 0/0000000000000000/0/0/0 tv.example/TLSv1.3/TLS_AES_256_GCM_SHA384`,
  'HAProxy clf': ({ stamp, request, range }) =>
    `10.0.0.1 - - [${stamp} +0000] "${request}" 206 ${MB} "" "" 4711 250 "www~" "video" "s1" 0 0 1 2 9 ---- 1 1 0 0 0 0 0 "" "" "bytes=${range}"`,
  Envoy: ({ iso, range }) =>
    `[${iso}] "GET /f.mp4 HTTP/2" 206 - 0 ${MB} 9 8 "10.0.0.1" "VLC" "id" "tv.example" "10.0.0.2:80" "bytes=${range}"`,
  Fastly: fastly,
  Caddy: caddy,
  Akamai: akamai,
  CloudFront: ({ iso, first, last }, nth) =>
    (nth
      ? ''
      : '#Version: 1.0\n#Fields: date time sc-bytes cs-uri-stem sc-status sc-range-start sc-range-end\n') +
    [iso.slice(0, 10), iso.slice(11, 19), MB + 400 + nth, '/f.mp4', 206, first, last].join('\t'),
  Cloudflare: json(({ unix, range }) => ({
    ...{ EdgeStartTimestamp: unix * 1e9, ClientRequestURI: '/f.mp4', EdgeResponseStatus: 206 },
    ...{ EdgeResponseBytes: MB + 500, RequestHeaders: { range: `bytes=${range}` } },
  })),
  Traefik: json(({ iso, range }) => ({
    ...{ StartUTC: iso, RequestPath: '/f.mp4', RequestContentSize: 0, DownstreamContentSize: MB },
    ...{ DownstreamStatus: 206, 'downstream_Content-Range': `bytes ${range}/*` },
  })),
  'fields in a wrapper': json(({ iso, range }) => ({
    time: iso,
    properties: { requestUri: '/f.mp4', responseBytes: MB, httpStatusCode: '206', range: `bytes%3D${range}` },
  })),
  'a spreadsheet': ({ iso, first, last }, nth) =>
    `${nth ? '' : 'Time;URL;Size;Range start;Range end\n'}${iso};/f.mp4;${MB};${first.toLocaleString('de')};${last},0`,
  'a table with no status': ({ iso, range }, nth) =>
    `${nth ? '' : 'time,url,size,range\n'}${iso},/f.mp4,${MB},${range}`,
};

async function expectRead(lines) {
  const { log, results } = await plan(lines);
  expect(log).toMatchObject({
    requests: 5,
    workingSetBytes: 2.5 * MB,
    busyHour: { start: '2025-03-14T11:00:00.000Z', seconds: 5 },
    skipped: [],
  });
  expect(results[0].metrics).toMatchObject({ hitRatio: 0.4, byteHitRatio: expect.closeTo(0.5, 3) });
}

test.each(Object.keys(FORMATS))('times, sizes and ranges are read from %s', (name) =>
  expectRead(REQUESTS.map(FORMATS[name])),
);

describe.each([
  'Mar  4 11:00:00 lb1 haproxy[81]: ',
  '<134>Mar 14 11:00:00 nginx: ',
  '<134>2025-03-14T11:00:00Z cache-ams1 logs[7]: ',
  '2025-03-14T12:00:00.123456+01:00 web1.example.com docker/3f2a[9]: ',
  '<134>1 2025-03-14T11:00:00Z lb1 app 81 - - ',
  '212 <134>1 2025-03-14T11:00:00Z lb1 app - - [a@1 b="c\\]"][d@1] ',
  '2025-03-14T11:00:00.123456789Z stdout F ',
])('behind the prefix %j', (prefix) => {
  test.each(['HAProxy httplog', 'Fastly', 'nginx with $http_range'])('%s is read', (name) =>
    expectRead(REQUESTS.map((request) => prefix + FORMATS[name](request))),
  );
});

test('a message with no time takes that of its prefix', () =>
  expectRead(
    REQUESTS.map(({ iso, range }) => `${iso} a b: ${JSON.stringify({ url: '/f', size: MB, range })}`),
  ));

test.each([
  ['Fastly', fastly, /host=host, client=client_ip, cache=response_state/, 0.2],
  ['Akamai', akamai, /size=bytes, time=reqTimeSec.*host=reqHost, client=cliIP/, 0.2],
  ['Caddy', caddy, /size=size.*host=request.host, client=request.client_ip/, undefined],
  [
    'Apache as JSON',
    json(() => ({ host: '10.0.0.1', user: '-', path: '/a' })),
    /\(id=path, client=host\)/,
    undefined,
  ],
  ['a shipper', json(() => ({ host: 'web1', path: '/a' })), /\(id=path\)/, undefined],
])('the host, the client and the cache status of %s are found', async (_, line, columns, hitRatio) => {
  const { log } = await plan(REQUESTS.map(line));
  expect([log.format, log.logged?.hitRatio]).toEqual([expect.stringMatching(columns), hitRatio]);
});

test('a range is found though none of the first thousand lines has one', async () => {
  const whole = JSON.stringify({ ts: 1e9, request: { uri: '/a' }, size: 1, status: 200 });
  const { log } = await plan([...Array(1000).fill(whole), ...REQUESTS.map(caddy)]);
  expect(log.workingSetBytes).toBe(1 + 2.5 * MB);
});

test("S3's size is not its error code", async () => {
  const { log } = await plan([
    'ab12 films [14/Mar/2025:11:00:00 +0000] 10.0.0.1 - 3E57 REST.GET.OBJECT a.ts "GET /a.ts HTTP/1.1" 200 - 700 700 9 8 "-" "VLC" -',
  ]);
  expect(log).toMatchObject({ format: 'an S3 access log', bytes: 700 });
});

test("HAProxy's other lines are skipped, and one that is cut off is read", async () => {
  const line = haproxy(REQUESTS[0]);
  const { log } = await plan([
    'Proxy www started.',
    line.replace(' 206 ', ' -1 '),
    line.replace(/"GET.*/, '"<BADREQ>"'),
    line.replace(' HTTP/1.1"', '?token=abc'),
    line.replace('video/s1', 'video/<CACHE>'),
  ]);
  expect(log).toMatchObject({ requests: 2, objects: 1, skippedLines: 3, logged: { hitRatio: 0.5 } });
});

test.each([
  [
    ['10.0.0.1:4711 [14/Mar/2025:11:00:00.250] www video/s1 0/0/5007 212 -- 0/0/0/0/3 0/0'],
    /Use option httplog/,
  ],
  [[haproxy(REQUESTS[0]).replace(/206 \d+/, '206 +310')], /option logasap/],
  [['#Fields: cs-uri-stem sc-bytes', '/a 1', '#Fields: sc-bytes cs-uri-stem', '1 /a'], /changes its #Fields/],
])('a log that would mislead gets a message (%#)', async (lines, message) => {
  await expect(plan(lines)).rejects.toThrow(message);
});
