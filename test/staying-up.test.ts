import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { plainClip } from './support/clips.js';
import { AS_NOBODY, get, MAIN, ROOT, scratch, startWeir } from './support/weir.js';

const library = scratch();
const HOMELESS = { HOME: undefined, XDG_CACHE_HOME: undefined };

beforeAll(() => plainClip(library, 'a.mp4', { seconds: 2 }));

async function serve(options) {
  const weir = await startWeir(library, options);
  onTestFinished(() => weir.stop('SIGKILL'));
  return weir;
}

test('SIGHUP ends neither a server that has no access log nor its processes', async () => {
  const weir = await serve();
  const processes = [weir.reader(), ...weir.workers()];
  for (const pid of [weir.pid, ...processes]) {
    process.kill(pid, 'SIGHUP');
  }
  expect((await get(weir.master('a.mp4'))).status).toBe(200);
  expect([weir.reader(), ...weir.workers()]).toEqual(processes);
  expect(await weir.stop()).toBe(0);
});

test('a user with no HOME and no passwd entry can run it', async () => {
  const weir = await serve({ through: AS_NOBODY, env: HOMELESS });
  expect((await get(weir.master('a.mp4'))).status).toBe(200);
  const run = (...args) =>
    spawnSync(AS_NOBODY[0], [...AS_NOBODY.slice(1), process.execPath, MAIN, ...args], {
      env: { ...process.env, ...HOMELESS },
      encoding: 'utf8',
    });
  expect(run('serve', '--help').stdout).toMatch(/default:\s+\/var\/cache\/weir/);
  expect(run('serve', '~/Videos').stderr).toMatch(/^weir: .*has no home folder[^\n]*\n$/);
});

test('logs on a full disk cost no response, one warning, and no clean stop', async () => {
  const weir = await serve({ args: ['--access-log', '/dev/full'] });
  for (let request = 0; request < 20; request++) {
    expect((await get(weir.master('a.mp4'))).status).toBe(200);
  }
  process.kill(weir.pid, 'SIGHUP');
  expect(await weir.stop()).toBe(0);
  expect(weir.output.stderr.match(/The access log failed/g)).toHaveLength(1);

  const silenced = await serve({ through: ['sh', '-c', 'exec "$@" 2>/dev/full', 'sh'] });
  expect((await get(silenced.master('a.mp4'))).status).toBe(200);
  expect(await silenced.stop()).toBe(0);
});

test('a stop goes on past a step that throws, and an unhandled rejection is logged and survived', () => {
  const script = `
    import { runUntilStopped } from ${JSON.stringify(join(ROOT, 'dist/app/lifecycle.js'))};
    const log = { info() {}, error: ({ err }) => console.log('logged', err.message) };
    const alive = setInterval(() => {}, 1000);
    const isClean = await runUntilStopped(async (onStop) => {
      onStop(() => console.log('first step'));
      onStop(() => Promise.reject(new Error('second step')));
      Promise.reject(new Error('unhandled'));
      setImmediate(() => process.kill(process.pid, 'SIGTERM'));
    }, log);
    clearInterval(alive);
    console.log(isClean);`;
  const { stdout } = spawnSync(process.execPath, ['--input-type=module', '--eval', script], {
    encoding: 'utf8',
  });
  expect(stdout.trim().split('\n')).toEqual([
    'logged unhandled',
    'logged second step',
    'first step',
    'false',
  ]);
});
