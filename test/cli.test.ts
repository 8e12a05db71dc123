import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { get, MAIN, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const library = scratch();
let running;

beforeAll(async () => {
  running = await startWeir(library, { env: ONE_WORKER });
});
afterAll(() => running.stop());

function file(name, content) {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

test.each([
  ['a taken port', () => [library, '--port', new URL(running.url).port], /already in use.*--port/],
  [
    'a cache folder that cannot be written',
    () => [library, '--cache-dir', join(file('a file', ''), 'cache')],
    /cannot be written.*--cache-dir/,
  ],
  [
    'a file for a cache folder',
    () => [library, '--cache-dir', file('a file', '')],
    /is not a folder.*--cache-dir/,
  ],
  ['an origin of an unknown kind', () => ['ftp://127.0.0.1/films'], /must be a folder, an http/],
  [
    'an access log that cannot be written',
    () => [library, '--access-log', library],
    /cannot be written.*--access-log/,
  ],
  [
    'a cache folder in use',
    () => [library, '--cache-dir', running.cacheDir],
    /in use by another Weir.*--cache-dir/,
  ],
  [
    'a cache folder of a later release',
    () => [library, '--cache-dir', join(file('weir-format', '99'), '..')],
    /format "99".*Upgrade/,
  ],
  ['a folder that is not there', () => [join(library, 'nope')], /nope does not exist/],
  ['a file for a folder', () => [file('film.mp4', '')], /is not a folder/],
  [
    'a mistyped flag',
    () => [library, '--cache-sise', '1GB'],
    /unknown option '--cache-sise'.*Did you mean --cache-size/,
  ],
  [
    'a mistyped size',
    () => [library, '--cache-size', '10 gigs'],
    /--cache-size must be a size such as 10GB.*"10 gigs"/,
  ],
  [
    'a mistyped key',
    () => [library, '--config', file('weir.yaml', 'wokers: 2')],
    /"wokers".*Did you mean workers/,
  ],
])('%s ends in one plain line that says what to do', (_, args, advice) => {
  const env = { ...process.env, WEIR_PORT: '0', WEIR_CACHE_DIR: scratch() };
  const { status, stdout, stderr } = spawnSync(process.execPath, [MAIN, 'serve', ...args()], {
    env,
    encoding: 'utf8',
    timeout: 60_000,
  });
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
  expect(stderr).toMatch(/^weir: [^\n]+\n$/);
  expect(stderr).toMatch(advice);
});

test('a token that the operator set is used and never printed', async () => {
  const config = file('weir.yaml', `origin: ${library}\nadmin-token: 007\n`);
  const weir = await startWeir(undefined, { args: ['--config', config], env: ONE_WORKER });
  onTestFinished(() => weir.stop());
  expect(weir.consoleUrl).toBe(`${weir.url}/`);
  expect((await get(`${weir.url}/api/library`, { headers: { authorization: 'Bearer 007' } })).status).toBe(
    200,
  );
});

test('the token that was made at the first start lasts', async () => {
  const first = await startWeir(library, { env: ONE_WORKER });
  await first.stop();
  const second = await startWeir(library, { cacheDir: first.cacheDir, env: ONE_WORKER });
  await second.stop();
  expect(new URL(second.consoleUrl).hash).toMatch(/^#token=.{32}$/);
  expect(new URL(second.consoleUrl).hash).toBe(new URL(first.consoleUrl).hash);
});
