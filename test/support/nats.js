import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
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

/** Three servers that make one cluster. Resolves when JetStream has a leader. */
export async function startNatsCluster() {
  const ports = await Promise.all([0, 1, 2].map(freePort));
  const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`).join(', ');
  const servers = await Promise.all(
    ports.map((port, index) =>
      startNats({
        config: `server_name: nats-${index}\ncluster { name: test, listen: "127.0.0.1:${port}", routes: [${routes}] }`,
      }),
    ),
  );
  while (
    !servers.some(({ log }) => /new metadata leader|is new JetStream cluster metadata leader/.test(log))
  ) {
    await setTimeout(25);
  }
  return servers;
}

/** @returns {Promise<number>} */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A way to a NATS server that can be switched to another, which parts those who use it from the rest. */
export async function startSwitch(first) {
  let target = first;
  const sockets = new Set();
  const server = createServer((near) => {
    const far = connect(target.port, '127.0.0.1');
    sockets.add(near);
    pipeline(near, far, near, () => sockets.delete(near));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const switchTo = (other) => {
    target = other;
    for (const socket of sockets) {
      socket.destroy();
    }
  };
  return {
    url: `nats://127.0.0.1:${server.address().port}`,
    switchTo,
    stop: () => switchTo(void server.close()),
  };
}
