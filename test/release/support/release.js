import { execFile, execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { get, MAIN, scratch, startWeir } from '../../support/weir.js';
import { CLUSTER_SECRET } from './wire.js';

/** What 0.1.0 wrote and said. It is never edited to make a test pass: see ../freeze/main.js. */
export const FROZEN = fileURLToPath(new URL('../0.1.0/', import.meta.url));

export const PLAIN = 'plain.mp4';
export const LONG_GOP = 'long GOP.mp4';
export const SERIES = 'Séries/';
export const EPISODE = `${SERIES}été #1 日本.mkv`;

/** With which the cache of the HTTP origin was written, so that a profile other than the default is held too. */
export const REMOTE_ENCODING = { ladder: [240, 144], preset: 'ultrafast', 'segment-length': '3s' };

/** A `.jsonl` file is a list, with an item on each line. */
export function frozen(name) {
  const text = readFileSync(join(FROZEN, name), 'utf8');
  return JSON.parse(name.endsWith('.jsonl') ? `[${text.trim().replaceAll('\n', ',')}]` : text);
}

/** A fresh copy of the library, the cache of it as a folder, and the cache of it as an HTTP origin. */
export function unpack(archive = 'folders.tar.gz') {
  const folder = scratch();
  execFileSync('tar', ['-xzf', join(FROZEN, archive), '-C', folder]);
  return {
    library: join(folder, 'library'),
    cacheDir: join(folder, 'cache'),
    remoteCacheDir: join(folder, 'remote-cache'),
  };
}

export function hashOf(bytes) {
  return createHash('sha256').update(bytes).digest('hex').slice(0, 16);
}

export function settingsFile(settings) {
  const file = join(scratch(), 'weir.yaml');
  writeFileSync(file, stringify(settings));
  return file;
}

/** A node with the cluster secret, of today's build unless `main` names another. */
export async function startBuild({ main = MAIN, cacheDir, env, ...settings }) {
  const file = settingsFile({ 'cluster-secret': CLUSTER_SECRET, ...settings });
  const weir = await startWeir(undefined, {
    main,
    cacheDir,
    args: ['--config', file],
    env: { WEIR_WORKERS: '1', ...env },
  });
  const adminToken = env?.WEIR_ADMIN_TOKEN ?? new URL(weir.consoleUrl).hash.replace('#token=', '');
  const headers = { authorization: `Bearer ${adminToken}`, 'content-type': 'application/json' };
  const call = (route, body) =>
    get(`${weir.url}/api/${route}`, { headers, method: body ? 'POST' : 'GET', body: JSON.stringify(body) });
  /** Of an operation that answers with lines, the last. */
  const api = async (route, body) => linesOf((await call(route, body)).body).at(-1);
  return Object.assign(weir, { adminToken, call, api });
}

export function linesOf(text) {
  const lines = text.toString().split('\n');
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}

export function runCommand(args, { main = MAIN, env } = {}) {
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      [main, ...args],
      { env: { ...process.env, ...env } },
      (error, stdout, stderr) =>
        resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}
