import { writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { startAws } from './support/aws.js';
import { settingsFile } from './support/settings-file.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, ONE_WORKER, scratch, startWeir } from './support/weir.js';

async function startMocks() {
  const [aws, home, away] = await Promise.all([
    startAws(),
    startWebOrigin(scratch()),
    startWebOrigin(scratch()),
  ]);
  onTestFinished(() => Promise.all([aws.stop(), home.stop(), away.stop()]));
  const env = { ...aws.env, ...ONE_WORKER, AWS_ENDPOINT_URL: home.url };
  const start = (mounts, more) =>
    startWeir('s3://root', { env: { ...env, ...more }, args: ['--config', settingsFile({ mounts })] });
  return { aws, home, away, start };
}

/** By bucket: the key and region that signed, the session token, and who pays. */
function proofsSeenBy({ requests }) {
  return Object.fromEntries(
    requests.map(({ request: { url, headers } }) => {
      const [, key, region] = /Credential=(.*?)\/\d+\/(.*?)\//.exec(headers.authorization) ?? [];
      const proof = [key, region, headers['x-amz-security-token'], headers['x-amz-request-payer']];
      return [url.split('/')[1], proof.filter(Boolean).join(' ')];
    }),
  );
}

test('each bucket is sent its own credentials, at its own endpoint', async () => {
  const { aws, home, away, start } = await startMocks();
  writeFileSync(
    aws.env.AWS_CONFIG_FILE,
    '[profile old]\nregion = eu-north-1\naws_access_key_id = PROFILE\naws_secret_access_key = hush\n',
  );
  const elsewhere = (bucket, rest) => ({ origin: `s3://${bucket}`, 's3-endpoint': away.url, ...rest });
  const mounts = {
    same: { origin: 's3://same', 's3-requester-pays': 'on' },
    keys: elsewhere('keys', {
      's3-access-key-id': 'OWN',
      's3-secret-access-key': 'hush',
      's3-region': 'auto',
    }),
    profile: elsewhere('profile', { 's3-profile': 'old' }),
    public: elsewhere('public', { 's3-credentials': 'none' }),
    shared: elsewhere('shared', { 's3-credentials': 'environment' }),
  };
  const weir = await start(mounts, {
    AWS_ACCESS_KEY_ID: 'NODE',
    AWS_SECRET_ACCESS_KEY: 'hush',
    AWS_SESSION_TOKEN: 'token',
    AWS_REGION: 'eu-west-1',
  });
  onTestFinished(() => weir.stop());
  await Promise.all(['.', ...Object.keys(mounts)].map((prefix) => get(`${weir.url}/raw/${prefix}/a.mp4`)));
  expect(proofsSeenBy(home)).toEqual({
    root: 'NODE eu-west-1 token',
    same: 'NODE eu-west-1 token requester',
  });
  expect(proofsSeenBy(away)).toEqual({
    keys: 'OWN auto',
    profile: 'PROFILE eu-north-1',
    public: '',
    shared: 'NODE eu-west-1 token',
  });
  expect([aws.requests, JSON.stringify(weir.output).includes('hush')]).toEqual([[], false]);
});

test("only the mount that asks for the instance's role gets it", async () => {
  const { home, start } = await startMocks();
  const mounts = { role: { origin: 's3://role', 's3-instance-role': 'on' } };
  const weir = await start(mounts, { AWS_CONTAINER_CREDENTIALS_FULL_URI: undefined });
  onTestFinished(() => weir.stop());
  await Promise.all(['a.mp4', 'role/a.mp4'].map((path) => get(`${weir.url}/raw/${path}`)));
  expect(proofsSeenBy(home)).toEqual({ root: '', role: 'instance-1 us-east-1 token-1' });
});

test("a mount's own keys are not sent to the endpoint of the environment", async () => {
  const { start } = await startMocks();
  const mounts = { own: { origin: 's3://own', 's3-access-key-id': 'OWN', 's3-secret-access-key': 'hush' } };
  await expect(start(mounts)).rejects.toThrow(
    /The mount "own" cannot be opened.*Name its store with s3-endpoint/,
  );
});
