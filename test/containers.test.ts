import { execFile } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { MAIN, ONE_WORKER, scratch, startWeir } from './support/weir.js';

/** What a container's runtime needs of Weir. test/deploy/ has the image itself. */

const AS_PROCESS_ONE = ['unshare', '--user', '--map-root-user', '--pid', '--kill-child'];

function health(port) {
  return new Promise((resolve) =>
    execFile(
      process.execPath,
      [MAIN, 'health'],
      { env: { WEIR_PORT: port, WEIR_CACHE_DIR: scratch() } },
      (error, stdout, stderr) => resolve([error?.code ?? 0, stdout + stderr]),
    ),
  );
}

test('weir health passes while a node serves, and fails once it is drained or gone', async () => {
  const weir = await startWeir(scratch(), { args: ['--admin-token', 'token'], env: ONE_WORKER });
  onTestFinished(() => weir.stop());
  const { port } = new URL(weir.url);
  expect(await health(port)).toEqual([0, 'ok\n']);
  const headers = { authorization: 'Bearer token', 'content-type': 'application/json' };
  await (await fetch(`${weir.url}/api/drain`, { method: 'POST', headers, body: '{}' })).text();
  expect(await health(port)).toEqual([1, expect.stringContaining('is drained')]);
  await weir.stop();
  expect(await health(port)).toEqual([1, expect.stringMatching(/No Weir answers.*ECONNREFUSED/)]);
});

test('of two Weirs with the same process id, one at a time has a cache folder', async () => {
  const options = { through: AS_PROCESS_ONE, cacheDir: scratch(), env: ONE_WORKER };
  const first = await startWeir(scratch(), options);
  onTestFinished(() => first.stop('SIGKILL'));
  await expect(startWeir(scratch(), options)).rejects.toThrow('in use by another Weir');
  await first.stop('SIGKILL');
  await (await startWeir(scratch(), options)).stop('SIGKILL');
});
