import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { until } from '../support/cluster.js';
import { makeBaseTree, NODE_MAJOR } from '../support/deploy/base-tree.js';
import { FRAMES, makeLibrary, play } from '../support/deploy/play.js';
import { run } from '../support/deploy/run.js';
import { freePort } from '../support/nats.js';
import { get, ROOT, scratch } from '../support/weir.js';

const store = scratch();
/** A store of its own, so that the stand-in for Node's image replaces nobody's real one. */
const BUILDAH = [
  '--root',
  join(store, 'root'),
  '--runroot',
  join(store, 'run'),
  '--storage-driver',
  'overlay',
];
const buildah = (...args) => run('buildah', [...BUILDAH, ...args]);
let library;
let config;
let container;

/** Stands in for the image that the Dockerfile names. */
async function makeBaseImage() {
  const [, name] = /^FROM (\S+)/m.exec(readFileSync(join(ROOT, 'Dockerfile'), 'utf8'));
  expect(name).toContain(`node:${NODE_MAJOR}-`);
  const tree = await makeBaseTree();
  await run('chroot', [tree, 'useradd', '--uid', '1000', '--user-group', '--create-home', 'node']);
  const base = await buildah('from', 'scratch');
  await buildah('add', '--quiet', base, tree, '/');
  await buildah('config', '--env', 'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin', base);
  await buildah('commit', '--quiet', '--rm', base, name);
}

beforeAll(async () => {
  library = await makeLibrary();
  await makeBaseImage();
  await buildah(
    'build',
    '--isolation',
    'chroot',
    '--pull-never',
    '--format',
    'docker',
    '--tag',
    'weir',
    ROOT,
  );
  config = JSON.parse(await buildah('inspect', '--type', 'image', 'weir')).Docker.config;
  container = await buildah('from', '--pull-never', 'weir');
});
afterAll(async () => {
  await buildah('rm', '--all');
  await buildah('rmi', '--all', '--force');
});

/** As Docker makes a named volume: a copy of the image's folder, with its owner and mode. */
async function newVolume() {
  const volume = join(scratch(), 'cache');
  await run('cp', ['-a', join(await buildah('mount', container), 'cache'), volume]);
  return volume;
}

async function start(args, { volume, env = {}, flags = [] }) {
  const port = await freePort();
  // The container shares this machine's network.
  const variables = Object.entries({ ...env, WEIR_HOST: '127.0.0.1', WEIR_PORT: port });
  const inside = [
    ...['run', '--isolation', 'chroot', '--cap-drop', 'ALL', ...flags],
    ...['--volume', `${library}:/videos:ro`, '--volume', `${volume}:/cache`],
    ...variables.flatMap((pair) => ['--env', pair.join('=')]),
    container,
    '--',
  ];
  const child = spawn('buildah', [...BUILDAH, ...inside, ...config.Entrypoint, ...args], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const exited = once(child, 'close');
  let log = '';
  child.stderr.on('data', (chunk) => {
    log += chunk;
  });
  await until(() => log.includes('"Started"') || child.exitCode !== null);
  expect(log).toContain('"Started"');
  const pid = Number(
    await run('pgrep', [
      '--newest',
      '--full',
      '--parent',
      await supervisorsOf(child.pid),
      '^node .*weir serve',
    ]),
  );
  const stop = async () => {
    if (child.exitCode === null) {
      process.kill(pid, 'SIGTERM');
    }
    return (await exited)[0];
  };
  onTestFinished(stop);
  return {
    url: `http://127.0.0.1:${port}`,
    status: readFileSync(`/proc/${pid}/status`, 'utf8'),
    exec: (...command) => buildah(...inside, ...command),
    logLines: () => log.trim().split('\n'),
    stop,
  };
}

/** Buildah runs a command through copies of itself. */
async function supervisorsOf(pid) {
  const child = await run('pgrep', ['--parent', String(pid), '--full', '^buildah']).catch(() => undefined);
  return child ? `${pid},${await supervisorsOf(child)}` : String(pid);
}

test('the image plays a read-only library as its own user, stops cleanly, and keeps its cache', async () => {
  const volume = await newVolume();
  const weir = await start(['serve', '/videos'], { volume });
  const master = (url) => `${url}/v/film.mp4/master.m3u8`;
  expect(weir.status).toMatch(/^Uid:\s+1000\s/m);
  expect(await weir.exec('node', '--version')).toMatch(`v${NODE_MAJOR}.`);
  expect(await play(master(weir.url))).toEqual(FRAMES);
  for (const path of ['', 'watch/film.mp4', 'assets/hls.js', 'v/film.mp4/poster.jpg']) {
    expect((await get(`${weir.url}/${path}`)).status).toBe(200);
  }
  const [, ...healthCheck] = config.Healthcheck.Test;
  expect(await weir.exec(...healthCheck)).toBe('ok');
  expect(await weir.exec('weir', 'status')).toContain('/videos');
  expect(await weir.stop()).toBe(0);
  expect(weir.logLines().filter((line) => !line.includes('"level":"info"'))).toEqual([]);
  await expect(weir.exec(...healthCheck)).rejects.toThrow('No Weir answers');

  const again = await start(['serve', '/videos'], { volume });
  expect(await play(master(again.url))).toEqual(FRAMES);
  expect((await get(`${again.url}/metrics`)).body.toString()).not.toMatch(
    /detail="(transcode|remux)"} [1-9]/,
  );
});

test('with no arguments it plays its demo, as any user', async () => {
  const weir = await start(config.Cmd, { volume: await newVolume(), flags: ['--user', '1026:100'] });
  expect(weir.status).toMatch(/^Uid:\s+1026\s/m);
  expect((await get(`${weir.url}/v/Test%20card.mp4/poster.jpg`)).status).toBe(200);
});

test("Compose takes its file, and the image plays a signed title with that file's settings", async () => {
  const folder = scratch();
  copyFileSync(join(ROOT, 'deploy/compose.yaml'), join(folder, 'compose.yaml'));
  const resolve = () => run('docker-compose', ['--file', 'compose.yaml', 'config'], { cwd: folder });
  writeFileSync(join(folder, '.env'), `SITE=video.example.com\nVIDEOS=${library}\n`);
  await expect(resolve()).rejects.toThrow('openssl rand');
  writeFileSync(join(folder, '.env'), 'WEIR_SIGNING_KEY=key\n', { flag: 'a' });
  const { command, environment } = parse(await resolve()).services.weir;
  // The file makes the root read-only, and this folder is all that the user could write there.
  const flags = ['--volume', `${scratch()}:/tmp:ro`, '--volume', `${scratch()}:/home/node:ro`];
  const weir = await start(command, { volume: await newVolume(), env: environment, flags });
  expect((await get(`${weir.url}/v/film.mp4/master.m3u8`)).status).toBe(403);
  expect(await play(await weir.exec('weir', 'sign', 'film.mp4'))).toEqual(FRAMES);
});

test('the image holds no tool of the build', async () => {
  const folder = join(await buildah('mount', container), 'weir');
  expect(
    await run('find', [
      folder,
      '-name',
      'typescript',
      '-o',
      '-name',
      'vitest',
      '-o',
      '-name',
      '*.test.ts',
      '-path',
      `${folder}/dist/*`,
    ]),
  ).toBe('');
  console.log(
    `Weir adds ${Number.parseInt(await run('du', ['-s', '--apparent-size', '--block-size=MB', folder]), 10)} MB to Node's image.`,
  );
});
