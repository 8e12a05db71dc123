import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { openStream } from './support/hls.js';
import { get, make, ROOT, scratch, startWeir } from './support/weir.js';

const INSTALL_MS = 400_000;
const SOURCES = [
  'src',
  'web',
  'scripts',
  'docs',
  'deploy',
  'package.json',
  'package-lock.json',
  'tsconfig.json',
  'biome.json',
  '.gitignore',
  '.npmrc',
];

// npm passes its own settings down, and those would point a nested npm back at this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);
const run = (cwd, command, ...args) => promisify(execFile)(command, args, { cwd, env });

/** The sources alone, so that building there leaves this checkout's dist/ in peace. */
function checkout() {
  const folder = scratch();
  for (const name of SOURCES) {
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  }
  return folder;
}

test('the packed package plays its demo library when installed elsewhere', {
  timeout: INSTALL_MS,
}, async () => {
  const folder = checkout();
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  writeFileSync(join(folder, 'deploy/.env'), 'WEIR_SIGNING_KEY=secret');
  const spec = join(folder, (await run(folder, 'npm', 'pack', '--silent')).stdout.trim());
  const elsewhere = scratch();
  writeFileSync(join(elsewhere, 'package.json'), '{"private": true}');
  await run(elsewhere, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', spec);
  expect(existsSync(join(elsewhere, 'node_modules/weir-cache/src'))).toBe(false);
  expect(readdirSync(join(elsewhere, 'node_modules/weir-cache/deploy')).sort()).toEqual([
    'Caddyfile',
    'alerts.yml',
    'grafana.json',
    'nginx.conf',
    'varnish.vcl',
    'weir.service',
  ]);
  // With no PATH there is no ffmpeg either.
  const weir = await startWeir(undefined, {
    main: join(elsewhere, 'node_modules/.bin/weir'),
    env: { PATH: '' },
  });
  onTestFinished(() => weir.stop());
  const { variants, audio } = await openStream(weir.master('Two sound tracks.mkv'));
  expect(audio).toHaveLength(2);
  expect([await make(variants[1].segments[1].url), await make(variants[0].segments[1].url)]).toEqual([
    'transcode',
    'remux',
  ]);
  for (const path of [
    '',
    'watch/Test%20card.mp4',
    'v/Phone/Portrait.mp4/master.m3u8',
    'assets/watch.js',
    'assets/hls.js',
  ]) {
    expect((await get(`${weir.url}/${path}`)).status).toBe(200);
  }
});

test('the lock file names no registry', () => {
  expect(readFileSync(join(ROOT, 'package-lock.json'), 'utf8')).not.toContain('"resolved"');
});

test('the linter refuses imports that point the wrong way', async () => {
  const folder = checkout();
  const wrong = {
    'src/store/wrong.ts': '../vod/service.js',
    'src/origin/wrong.ts': '../media/ticks.js',
    'src/media/worker/probe/wrong.ts': '../../../store/store.js',
    'src/vod/wrong.ts': '../http/server.js',
    'src/vod/fill/wrong.ts': '../../cluster/transport/protocol.js',
    'src/proxy/wrong.ts': '../peering/fetcher.js',
    'src/peering/wrong.ts': '../admin/warm.js',
    'src/http/wrong.ts': '../config/schema.js',
    'src/app/wrong.ts': '../cli/main.js',
    'src/cli/wrong.ts': 'node-av/lib',
    'src/policy/wrong.ts': 'node:fs',
    'src/policy/wrong-too.ts': '../problem.js',
  };
  for (const [file, target] of Object.entries(wrong)) {
    writeFileSync(join(folder, file), `export * from '${target}';\n`);
  }
  const biome = join(ROOT, 'node_modules/.bin/biome');
  const { stdout } = await run(
    folder,
    biome,
    'lint',
    '--vcs-enabled=false',
    '--reporter=github',
    'src',
  ).catch((error) => error);
  const refused = [...stdout.matchAll(/noRestrictedImports,file=[^,]*?(src\/[^,]+)/g)].map(
    (match) => match[1],
  );
  expect(refused.sort()).toEqual(Object.keys(wrong).sort());
});
