import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ANY_KEYS, awsError, startAws } from './support/aws.js';
import { board, H264, makeClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { startWebOrigin } from './support/web-origin.js';
import { encodePath, get, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const root = scratch();
const films = join(root, 'films');
const DECOMPOSED = 'Séries/café'.normalize('NFD');

beforeAll(async () => {
  mkdirSync(join(films, 'Séries'.normalize('NFD')), { recursive: true });
  await makeClip(films, 'a.mp4', board({ size: '160x90', seconds: 1 }), H264);
  copyFileSync(join(films, 'a.mp4'), join(films, `${DECOMPOSED}.mp4`));
  writeFileSync(join(films, `${DECOMPOSED}.en.srt`), '1\n00:00:00,000 --> 00:00:01,000\nBonjour\n');
  writeFileSync(join(films, 'Séries'.normalize('NFD'), 'thé.jpg'.normalize('NFC')), 'mixed');
  writeFileSync(join(films, 'é.jpg'.normalize('NFC')), 'composed');
  writeFileSync(join(films, 'ü.jpg'.normalize('NFC')), 'composed');
  writeFileSync(join(films, 'ü.jpg'.normalize('NFD')), 'decomposed');
});

/** Caches a segment and a raw file, and returns a way to ask for both again. */
async function cacheSome(weir) {
  const { variants } = await openStream(weir.master('a.mp4'));
  const urls = [variants[0].segments[0].url, `${weir.url}/raw/a.mp4`];
  const statuses = () => Promise.all(urls.map(async (url) => (await get(url)).status));
  expect(await statuses()).toEqual([200, 200]);
  return statuses;
}

describe('a requester-pays bucket', () => {
  let aws;
  let bucket;
  let weir;
  const raw = (path) => get(`${weir.url}/raw/${encodePath(path)}`);

  function asS3({ request, response, status }) {
    if (!/SignedHeaders=[^,]*x-amz-request-payer/.test(request.headers.authorization)) {
      return awsError(response, 403, 'AccessDenied');
    }
    if (status === 404) {
      return awsError(response, 404, 'NoSuchKey');
    }
    const prefix = new URL(request.url, bucket.url).searchParams.get('prefix');
    const keys = readdirSync(films, { recursive: true }).filter((key) => key.startsWith(prefix));
    const contents = keys
      .filter((key) => !key.slice(prefix.length).includes('/'))
      .map((key) => `<Contents><Key>${key}</Key><Size>1</Size></Contents>`);
    return (
      prefix !== null && response.end(`<ListBucketResult><Name/>${contents.join('')}</ListBucketResult>`)
    );
  }

  beforeAll(async () => {
    [aws, bucket] = await Promise.all([startAws(), startWebOrigin(root)]);
    const env = { ...ONE_WORKER, ...aws.env, ...ANY_KEYS, AWS_ENDPOINT_URL_S3: bucket.url };
    weir = await startWeir('s3://films', { env, args: ['--revalidate', '0', '--s3-requester-pays', 'on'] });
  });
  afterAll(() => Promise.all([weir?.stop(), bucket?.stop(), aws?.stop()]));

  test('gives a key in either Unicode form, and the very one where it has both', async () => {
    bucket.meddle = asS3;
    const { subtitles } = await openStream(weir.master('Séries/café.mp4'.normalize('NFC')));
    expect((await get(subtitles[0].segments[0].url)).body.toString()).toContain('Bonjour');
    const paths = [
      'é.jpg'.normalize('NFD'),
      'Séries/thé.jpg'.normalize('NFC'),
      'ü.jpg'.normalize('NFC'),
      'ü.jpg'.normalize('NFD'),
    ];
    const bodies = await Promise.all(paths.map(async (path) => (await raw(path)).body.toString()));
    expect(bodies).toEqual(['composed', 'mixed', 'composed', 'decomposed']);
    const before = bucket.requests.length;
    expect((await raw('ö.jpg'.normalize('NFC'))).status).toBe(404);
    expect(bucket.requests.slice(before).map(({ request }) => request.url)).toEqual([
      '/films/%C3%B6.jpg',
      '/films/o%CC%88.jpg',
    ]);
    const composed = `/films/${encodePath('Séries/café.mp4'.normalize('NFC'))}`;
    expect(bucket.requests.filter(({ request }) => request.url === composed)).toHaveLength(1);
  });

  test.each([
    [404, 'User: arn:aws:iam::1:user/weir is not authorized to perform: s3:ListBucket on resource: films'],
    [502, 'Access Denied'],
  ])(
    'that may not be listed gives %i for a missing key, and names the permission',
    async (status, message) => {
      bucket.meddle = ({ request, response, status: planned }) =>
        (planned === 404 || request.url.includes('list-type')) &&
        awsError(response, 403, 'AccessDenied', message);
      for (const url of [weir.master('gone.mp4'), `${weir.url}/raw/gone.mp4`]) {
        expect((await get(url)).problem).toMatchObject({
          status,
          detail: expect.stringMatching(/missing.*s3:ListBucket/),
        });
      }
      expect((await get(weir.master('a.mp4'))).status).toBe(200);
    },
  );

  test('plays from the cache while its token is expired, and not once it is refused', async () => {
    bucket.meddle = asS3;
    const statuses = await cacheSome(weir);
    bucket.meddle = ({ response }) => awsError(response, 400, 'ExpiredToken');
    const [cached, cold] = await Promise.all([statuses(), get(weir.master('cold.mp4'))]);
    expect(cached).toEqual([200, 200]);
    expect(cold.problem).toMatchObject({ status: 502, detail: expect.stringContaining('have expired') });
    bucket.meddle = ({ response }) => awsError(response, 403, 'AccessDenied');
    await expect.poll(statuses).toEqual([502, 502]);
  });
});

test("an origin's query goes with every request, shows nowhere, and plays from the cache once expired", async () => {
  const query = 'sv=2024-11-04&se=2030-01-01T00:00:00Z&sig=hush%2Bhush%3D';
  const server = await startWebOrigin(root);
  const log = join(scratch(), 'access.log');
  const args = ['--revalidate', '0', '--log-level', 'debug', '--access-log', log, '--admin-token', 'admin'];
  const weir = await startWeir(`${server.url}/films?${query}`, { env: ONE_WORKER, args });
  onTestFinished(() => Promise.all([weir.stop(), server.stop()]));
  server.meddle = (exchange) => {
    const { url } = exchange.request;
    exchange.headers['content-location'] = url;
    if (url.includes('moved')) {
      Object.assign(exchange, { status: 302, headers: { location: url.replace('moved', 'a') } });
    }
    if (exchange.status > 300 && exchange.status !== 304) {
      exchange.body = Buffer.from(`You asked for ${url}`);
    }
  };
  const statuses = await cacheSome(weir);
  const headers = { authorization: 'Bearer admin' };
  const paths = [
    'v/moved.mp4/master.m3u8',
    'raw/a.mp4?comp=list',
    'raw/gone.mp4',
    'raw/moved.mp4',
    'raw/x%5C..%5Ca.mp4',
    'api/status',
  ];
  const replies = await Promise.all(paths.map((path) => get(`${weir.url}/${path}`, { headers })));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 404, 502, 404, 200]);
  expect(JSON.parse(replies[5].body).origin).toBe(`${server.url}/films`);
  expect((await get(`${weir.url}/raw/a.mp4`, { method: 'DELETE' })).status).toBe(405);
  expect(new Set(server.requests.map(({ request }) => request.url.split('?')[1]))).toEqual(new Set([query]));
  expect(server.requests.filter(({ request }) => request.url.includes('%5C'))).toEqual([]);

  const detail =
    '<AuthenticationErrorDetail>Signature not valid in the specified time frame</AuthenticationErrorDetail>';
  server.meddle = ({ response }) =>
    response
      .writeHead(403, { 'content-type': 'application/xml' })
      .end(`<Error><Code>AuthenticationFailed</Code>${detail}</Error>`);
  const [cached, cold] = await Promise.all([statuses(), get(weir.master('cold.mp4'))]);
  expect([...cached, cold.status]).toEqual([200, 200, 502]);

  await weir.stop();
  const shown = [...replies, cold].flatMap((reply) => [...reply.headers.values(), reply.body]);
  expect([...shown, weir.output.stdout, weir.output.stderr, readFileSync(log)].join()).not.toContain('hush');
});
