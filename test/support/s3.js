import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { AwsClient } from 'aws4fetch';
import { encodePath, ROOT, scratch } from './weir.js';

const SERVER = `
  const S3rver = require('s3rver');
  const options = { address: '127.0.0.1', port: 0, silent: true, directory: process.argv[1], vhostBuckets: false };
  new S3rver({ ...options, configureBuckets: [{ name: 'films' }] }).run().then(({ port }) => console.log(port));
  process.stdin.on('end', () => process.exit()).resume();
`;

/** S3rver, in a process of its own, because its continuation tokens need OpenSSL's legacy ciphers. */
export async function startS3() {
  const child = spawn(process.execPath, ['--openssl-legacy-provider', '-e', SERVER, scratch()], {
    cwd: ROOT,
  });
  const endpoint = `http://127.0.0.1:${Number((await once(child.stdout, 'data'))[0])}`;
  const client = new AwsClient({ accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER', service: 's3' });
  const send = async (key, method, body) => {
    const response = await client.fetch(`${endpoint}/films/${encodePath(key)}`, { method, body });
    if (!response.ok) {
      throw new Error(`S3 answered ${response.status}: ${await response.text()}`);
    }
  };
  return {
    env: {
      AWS_ENDPOINT_URL: endpoint,
      AWS_ACCESS_KEY_ID: 'S3RVER',
      AWS_SECRET_ACCESS_KEY: 'S3RVER',
      AWS_ENDPOINT_URL_S3: '',
    },
    put: (key, body) => send(key, 'PUT', body),
    remove: (key) => send(key, 'DELETE'),
    stop: () => child.kill(),
  };
}
