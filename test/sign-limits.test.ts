import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { KEY } from './support/cdn.js';
import { plainClip } from './support/clips.js';
import { get, MAIN, ONE_WORKER, ROOT, scratch, startWeir } from './support/weir.js';

/** The ways to make a token with limits. `token-limits.test.ts` holds what such a token opens. */

const TITLE = 'Show/Ü #1.mp4';
const LIMITED = { seconds: 1.5, heights: [240] };
const run = promisify(execFile);
let weir;

beforeAll(async () => {
  const library = scratch();
  const args = ['--signing-key', KEY, '--admin-token', 'token'];
  // A deployment's own variable, which is a letter away from `WEIR_END`.
  const env = { ...ONE_WORKER, WEIR_ENV: 'production' };
  [weir] = await Promise.all([startWeir(library, { args, env }), plainClip(library, TITLE, { seconds: 4 })]);
});
afterAll(() => weir?.stop());

async function sign(args, { url = weir.url, env = {} } = {}) {
  const command = [MAIN, 'sign', '--url', url, '--admin-token', 'token', ...args];
  return (await run(process.execPath, command, { env: { ...process.env, ...env } })).stdout.trim();
}

function callApi(body) {
  const headers = { authorization: 'Bearer token', 'content-type': 'application/json' };
  return get(`${weir.url}/api/sign`, {
    method: 'POST',
    headers,
    body: JSON.stringify({ path: TITLE, ...body }),
  });
}

async function offerAt(masterUrl) {
  const { durationSeconds, renditions } = JSON.parse((await get(new URL('info.json', masterUrl))).body);
  return { seconds: durationSeconds, heights: renditions.flatMap(({ height }) => height ?? []) };
}

function manualCode(language, file) {
  const manual = readFileSync(join(ROOT, 'docs/reference/signing.md'), 'utf8');
  const path = join(scratch(), file);
  writeFileSync(path, new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 's').exec(manual)[1]);
  return path;
}

test('the command signs with limits, through a node or with the key, for a title or a folder', async () => {
  const flags = ['--start', '1', '--end', '2.5'];
  const [byNode, folder] = await Promise.all([
    sign([TITLE, ...flags, '--max-height', '240']),
    sign(['Show/', ...flags, '--signing-key', KEY], { env: { WEIR_MAX_HEIGHT: '240' } }),
  ]);
  expect(await offerAt(byNode)).toEqual(LIMITED);
  expect(await offerAt(`${folder}${encodeURIComponent('Ü #1.mp4')}/master.m3u8`)).toEqual(LIMITED);
});

test('the command prints no URL that would open more than was asked', async () => {
  // An earlier release ignores the limits.
  const earlier = createServer((_request, response) =>
    response
      .setHeader('content-type', 'application/json')
      .end('{"url":"s/all/","expires":"2100-01-01T00:00:00Z"}'),
  );
  await once(earlier.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void earlier.close());
  const refuses = (signing, words) =>
    expect(signing).rejects.toMatchObject({ stdout: '', stderr: expect.stringContaining(words) });
  await Promise.all([
    refuses(sign([TITLE, '--end', '2'], { url: `http://127.0.0.1:${earlier.address().port}` }), 'Upgrade it'),
    refuses(sign([TITLE, '--end', '']), '--end must be a time in seconds'),
    refuses(sign([TITLE], { env: { WEIR_END: '' } }), 'WEIR_END is empty'),
  ]);
});

test('the API signs with limits, describes them, and refuses those that are wrong or misspelt', async () => {
  const limits = { start: 1, end: 2.5, maxHeight: 240 };
  const signed = JSON.parse((await callApi(limits)).body);
  expect([signed.limits, await offerAt(`${weir.url}/${signed.url}`)]).toEqual([limits, LIMITED]);
  const { paths } = JSON.parse((await get(`${weir.url}/api/openapi.json`)).body);
  const { properties } = paths['/api/sign'].post.requestBody.content['application/json'].schema;
  expect(Object.keys(properties)).toEqual(expect.arrayContaining(Object.keys(limits)));
  for (const [body, words] of [
    [{ start: 2, end: 2 }, 'end must be after start'],
    [{ start: -1 }, 'start:'],
    [{ end: null }, 'end:'],
    [{ maxHeight: 0 }, 'maxHeight:'],
    [{ max_height: 240 }, 'Write it as maxHeight'],
  ]) {
    expect((await callApi(body)).problem).toMatchObject({
      status: 400,
      detail: expect.stringContaining(words),
    });
  }
});

test("the manual's JavaScript signs with limits", async () => {
  const { signedUrl } = await import(manualCode('js', 'sign.mjs'));
  const url = signedUrl(weir.url, KEY, TITLE, 600, { max_height: 240, start: 0.1 + 0.2, end: 1.8 });
  expect(await offerAt(url)).toEqual(LIMITED);
});

test("the manual's Python signs with limits, and without", async () => {
  const calls = `
import runpy, sys
signed_url = runpy.run_path(sys.argv[1])["signed_url"]
print(signed_url(*sys.argv[2:], 600, start=1.0, end=2.5, max_height=240), signed_url(*sys.argv[2:], 600))`;
  const args = ['-X', 'utf8', '-c', calls, manualCode('python', 'sign.py'), weir.url, KEY, TITLE];
  const [limited, whole] = (await run('python3', args)).stdout.trim().split(' ');
  expect(await offerAt(limited)).toEqual(LIMITED);
  expect(await offerAt(whole)).toEqual({ seconds: 4, heights: [360, 240] });
});
