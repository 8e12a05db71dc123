import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { scratch } from './weir.js';

/** For a bucket that checks no signature. With keys, Weir looks for none of the machine's own profiles and roles. */
export const ANY_KEYS = { AWS_ACCESS_KEY_ID: 'KEY', AWS_SECRET_ACCESS_KEY: 'secret' };

export function awsError(response, status, code, message = '') {
  return response
    .writeHead(status, { 'content-type': 'application/xml' })
    .end(`<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
}

/**
 * STS, a container's credentials endpoint and the instance metadata service, on loopback. `env` points
 * AWS's SDK at them, and away from the machine's own settings. Each key names its source and has a serial number.
 */
export async function startAws() {
  const aws = { requests: [], lifetimeMs: 3_600_000, isDown: false };
  let serial = 0;
  const issue = (source) => ({
    AccessKeyId: `${source}-${++serial}`,
    SecretAccessKey: 'secret',
    Token: `token-${serial}`,
    Expiration: new Date(Date.now() + aws.lifetimeMs).toISOString(),
  });
  const server = createServer(async (request, response) => {
    const form = new URLSearchParams(await text(request));
    const action = form.get('Action');
    aws.requests.push({ path: request.url, form, headers: request.headers });
    if (aws.isDown) {
      awsError(response, 403, 'AccessDenied');
    } else if (action) {
      const { Token, ...rest } = issue(action);
      const fields = Object.entries({ ...rest, SessionToken: Token }).map(
        ([name, value]) => `<${name}>${value}</${name}>`,
      );
      const result = `<${action}Result><Credentials>${fields.join('')}</Credentials></${action}Result>`;
      response
        .writeHead(200, { 'content-type': 'text/xml' })
        .end(`<${action}Response>${result}</${action}Response>`);
    } else if (request.url === '/container') {
      response.end(JSON.stringify(issue('container')));
    } else {
      response.end(request.url.endsWith('/role') ? JSON.stringify(issue('instance')) : 'role');
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const folder = scratch();
  const inherited = Object.keys(process.env).filter((name) => name.startsWith('AWS_'));
  return Object.assign(aws, {
    env: {
      ...Object.fromEntries(inherited.map((name) => [name, undefined])),
      AWS_EC2_METADATA_SERVICE_ENDPOINT: url,
      AWS_ENDPOINT_URL_STS: url,
      AWS_CONTAINER_CREDENTIALS_FULL_URI: `${url}/container`,
      AWS_CONFIG_FILE: join(folder, 'config'),
      AWS_SHARED_CREDENTIALS_FILE: join(folder, 'credentials'),
    },
    stop() {
      server.close();
      server.closeAllConnections();
    },
  });
}
