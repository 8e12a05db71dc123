import { type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort } from '#support/nats.js';
import { scratch } from '#support/weir.js';
import { present } from './present.js';

/** The other caches, on loopback. */

interface Peer {
  url: string;
  pid: number;
  stop(): Promise<void>;
}

/** Starts a server, and resolves when it answers on its port. */
export async function launch(
  port: number,
  command: string,
  args: string[],
  options: SpawnOptions = {},
): Promise<Peer> {
  const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'inherit'], ...options });
  const exited = once(child, 'exit');
  const url = `http://127.0.0.1:${port}`;
  for (let tries = 0; !(await fetch(`${url}/state/none`).catch(() => undefined)); tries++) {
    if (tries === 200 || child.exitCode !== null) {
      child.kill();
      throw new Error(`${command} did not start`);
    }
    await setTimeout(100);
  }
  return {
    url,
    pid: present(child.pid, `the pid of ${command}`),
    async stop() {
      if (child.kill()) {
        await exited;
      }
    },
  };
}

/** A folder that a server can still reach after it has dropped its privileges. */
export function openFolder(): string {
  const folder = scratch();
  chmodSync(dirname(folder), 0o755);
  chmodSync(folder, 0o777);
  return folder;
}

/** @param directives Further ones, for the `http` block and for the proxy. */
export function startNginx(originPort: number, directives: { http?: string; proxy?: string }): Promise<Peer> {
  const proxy = `proxy_pass http://127.0.0.1:${originPort}; proxy_cache all; proxy_http_version 1.1; ${directives.proxy ?? ''}`;
  return launchNginx(
    (folder) => `access_log off; proxy_cache_path ${folder}/cache keys_zone=all:8m; ${directives.http ?? ''}`,
    `location / { ${proxy} }`,
  );
}

/** One worker. @param http Gives directives for the `http` block, given a folder of its own. */
export async function launchNginx(http: (folder: string) => string, server: string): Promise<Peer> {
  const [folder, port] = [openFolder(), await freePort()];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${folder}/${name};`,
  );
  const config = `daemon off; pid ${folder}/pid; worker_rlimit_nofile 8192; events {}
    http { ${temporary.join(' ')} ${http(folder)} server { listen 127.0.0.1:${port}; ${server} } }`;
  writeFileSync(join(folder, 'nginx.conf'), config);
  return launch(port, 'nginx', ['-c', join(folder, 'nginx.conf'), '-e', join(folder, 'error.log')]);
}

/** The most that Node can do: it answers any read with one of so many bodies, and looks at nothing. */
export async function startBareSocket(sizeBytes: number, count: number): Promise<Peer> {
  const port = await freePort();
  const script = fileURLToPath(new URL('bare-socket.js', import.meta.url));
  return launch(port, process.execPath, [script, ...[port, sizeBytes, count].map(String)]);
}
