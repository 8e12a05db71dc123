import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from './weir.js';

/** A real NATS server with JetStream, on a free loopback port unless one is given. */
export async function startNats({ config = '', port = -1, store = scratch(), args = ['-js'] } = {}) {
  const file = join(scratch(), 'nats.conf');
  writeFileSync(file, config);
  const child = spawn(
    'nats-server',
    ['-a', '127.0.0.1', '-p', String(port), '-sd', store, '-c', file, ...args],
    {
      // Debian puts it where only root's PATH looks.
      env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` },
    },
  );
  const exited = once(child, 'close');
  const nats = { log: '', pid: child.pid, store };
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (chunk) => {
      nats.log += chunk;
      if (nats.log.includes('Server is ready')) {
        resolve();
      }
    });
    exited.then(() => reject(new Error(`NATS did not start: ${nats.log}`)), reject);
  });
  const actual = Number(/client connections on 127\.0\.0\.1:(\d+)/.exec(nats.log)[1]);
  return Object.assign(nats, {
    port: actual,
    url: `nats://127.0.0.1:${actual}`,
    async stop() {
      child.kill('SIGKILL');
      await exited;
    },
  });
}
