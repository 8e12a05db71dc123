import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { openOrigin } from '../dist/origin/open.js';
import { awsError, startAws } from './support/aws.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const ROLE = 'arn:aws:iam::123456789012:role/weir';
const FROM_INSTANCE = `[default]\nrole_arn = ${ROLE}\nsource_profile = machine\n[profile machine]\ncredential_source = Ec2InstanceMetadata\n`;
const keysOf = (id) => `aws_access_key_id = ${id}\naws_secret_access_key = secret\n`;

let aws;
let bucket;
let folder;

beforeEach(async () => {
  folder = scratch();
  [aws, bucket] = await Promise.all([startAws(), startWebOrigin(folder)]);
  // Every key is there.
  bucket.meddle = (exchange) => {
    Object.assign(exchange, { status: 200, headers: { etag: '"a"' }, body: Buffer.from('bytes') });
  };
  // Under `auto` the SDK would ask the metadata service where it runs.
  stubEnv({
    AWS_EC2_METADATA_DISABLED: undefined,
    ...aws.env,
    AWS_DEFAULTS_MODE: 'auto',
    AWS_ENDPOINT_URL_S3: bucket.url,
  });
});

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
  aws.stop();
  bucket.stop();
});

function stubEnv(variables) {
  for (const [name, value] of Object.entries(variables)) {
    vi.stubEnv(name, value);
  }
}

const open = (options) => openOrigin('s3://films', [], process.env, options);
/** Weir is told of no container, while the SDK stays pointed at the mock for one. */
const openOutsideContainer = (options) =>
  openOrigin('s3://films', [], { ...process.env, AWS_CONTAINER_CREDENTIALS_FULL_URI: undefined }, options);
const lastHeaders = () => bucket.requests.at(-1).request.headers;
const lastKey = () => /Credential=([^/]+)/.exec(lastHeaders().authorization)?.[1];
const asked = () => aws.requests.map(({ path, form }) => form.get('Action') ?? path);

async function keyOf(origin) {
  await origin.stat('a.jpg');
  return lastKey();
}

function skip(minutes) {
  vi.setSystemTime(Date.now() + minutes * 60_000);
}

test('with no credentials requests are anonymous, and no metadata service is asked', async () => {
  writeFileSync(aws.env.AWS_CONFIG_FILE, '[default]\nregion = eu-west-1\n');
  await (await openOutsideContainer()).stat('a.jpg');
  expect([lastHeaders().authorization, asked()]).toEqual([undefined, []]);
  await expect(openOutsideContainer({ isRequesterPays: true })).rejects.toThrow('needs AWS credentials');
});

test("the instance's role is used when it is asked for", async () => {
  const origin = await openOutsideContainer({ usesInstanceRole: true });
  expect(asked()).toEqual([]);
  expect([await keyOf(origin), lastHeaders()['x-amz-security-token']]).toEqual(['instance-1', 'token-1']);
});

test('a profile gives its keys and region, and is read again once S3 says that they have expired', async () => {
  stubEnv({ AWS_PROFILE: 'films' });
  await expect(open()).rejects.toThrow('no such profile');
  writeFileSync(aws.env.AWS_CONFIG_FILE, '[profile films]\nregion = eu-west-1\n');
  writeFileSync(aws.env.AWS_SHARED_CREDENTIALS_FILE, `[films]\n${keysOf('old')}`);
  const origin = await open();
  expect([await keyOf(origin), lastHeaders().authorization.split('/')[2]]).toEqual(['old', 'eu-west-1']);
  writeFileSync(aws.env.AWS_SHARED_CREDENTIALS_FILE, `[films]\n${keysOf('new')}`);
  const serve = bucket.meddle;
  bucket.meddle = (exchange) =>
    lastKey() === 'old' ? awsError(exchange.response, 400, 'ExpiredToken') : serve(exchange);
  skip(1);
  await expect.poll(() => keyOf(origin)).toBe('new');
  expect(asked()).toEqual([]);
});

test('a profile does not lead to the metadata service unasked, even if it is rewritten to', async () => {
  writeFileSync(
    aws.env.AWS_CONFIG_FILE,
    `[default]\nrole_arn = ${ROLE}\nsource_profile = user\n[profile user]\n${keysOf('user')}`,
  );
  const origin = await open();
  expect(await keyOf(origin)).toBe('AssumeRole-1');
  writeFileSync(aws.env.AWS_CONFIG_FILE, FROM_INSTANCE);
  await expect(open()).rejects.toThrow('--s3-instance-role on');
  skip(61);
  await expect(keyOf(origin)).rejects.toMatchObject({ kind: 'origin-failed' });
  expect(asked()).toEqual(['AssumeRole']);
});

test("web identity comes before the container's role, and is renewed with the token of the day", async () => {
  const token = join(folder, 'token');
  stubEnv({ AWS_WEB_IDENTITY_TOKEN_FILE: token, AWS_ROLE_ARN: ROLE });
  writeFileSync(token, 'first');
  const origin = await open();
  expect(await keyOf(origin)).toBe('AssumeRoleWithWebIdentity-1');
  writeFileSync(token, 'second');
  skip(61);
  expect(await keyOf(origin)).toBe('AssumeRoleWithWebIdentity-2');
  expect(aws.requests.map(({ form }) => form.get('WebIdentityToken'))).toEqual(['first', 'second']);
});

test("a container's role is fetched once, renewed ahead of expiry, and used while renewal fails", async () => {
  const log = { warn: vi.fn() };
  const origin = await open({ log });
  await Promise.all([keyOf(origin), keyOf(origin), keyOf(origin)]);
  skip(54);
  expect([await keyOf(origin), asked()]).toEqual(['container-1', ['/container']]);
  skip(2);
  expect(await keyOf(origin)).toBe('container-1');
  await expect.poll(() => keyOf(origin)).toBe('container-2');

  aws.isDown = true;
  skip(56);
  await keyOf(origin);
  await expect.poll(() => log.warn.mock.calls.length).toBe(1);
  expect(await keyOf(origin)).toBe('container-2');
  skip(5);
  await expect(keyOf(origin)).rejects.toMatchObject({ kind: 'origin-failed' });
  aws.isDown = false;
  skip(1);
  expect(await keyOf(origin)).toBe('container-3');
  expect([asked(), log.warn.mock.calls.length]).toEqual([Array(5).fill('/container'), 1]);
});

test('a server plays from its cache while it can get no credentials, and goes on when it can', async () => {
  writeFileSync(aws.env.AWS_CONFIG_FILE, FROM_INSTANCE);
  const options = { env: ONE_WORKER, args: ['--revalidate', '0', '--s3-instance-role', 'on'] };
  aws.lifetimeMs = 3000;
  const weir = await startWeir('s3://films', options);
  onTestFinished(() => weir.stop());
  await expect.poll(async () => (await get(`${weir.url}/raw/a.jpg`)).status).toBe(200);
  expect(lastKey()).toMatch(/^AssumeRole-/);
  expect(aws.requests.findLast(({ form }) => form.has('Action')).headers.authorization).toContain(
    'Credential=instance-',
  );

  aws.isDown = true;
  const cold = () => get(`${weir.url}/raw/${randomUUID()}.jpg`);
  await expect
    .poll(async () => (await cold()).problem?.detail)
    .toContain('could not get AWS credentials from the profile');
  expect((await get(`${weir.url}/raw/a.jpg`)).body.toString()).toBe('bytes');
  Object.assign(aws, { isDown: false, lifetimeMs: 3_600_000 });
  await expect.poll(async () => (await cold()).status).toBe(200);
});
