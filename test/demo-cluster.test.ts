import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { plainClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { isAlive, make, ROOT, scratch } from './support/weir.js';

test('the demo cluster starts with one command, shares its work, and leaves nothing running', async () => {
  const library = scratch();
  await plainClip(library, 'clip.mp4', { seconds: 2 });
  const demo = spawn(process.execPath, [join(ROOT, 'scripts/demo-cluster.js'), library, '--port', '0']);
  onTestFinished(() => void demo.kill());
  let printed = '';
  demo.stdout.on('data', (chunk) => {
    printed += chunk;
  });
  await expect.poll(() => printed).toContain('Ctrl-C');
  const details = [];
  for (const [, url] of printed.matchAll(/(http:\S+)\/#/g)) {
    const { named } = await openStream(`${url}/v/clip.mp4/master.m3u8`);
    details.push(await make(named('240p').segments[0].url));
  }
  expect(details).toEqual(['transcode', 'peer', 'peer', 'peer']);
  demo.kill('SIGINT');
  expect(await once(demo, 'close')).toEqual([0, null]);
  const pids = [...printed.matchAll(/process (\d+)/g)].map(([, pid]) => Number(pid));
  expect(pids.map(isAlive)).toEqual([false, false, false, false, false]);
});
