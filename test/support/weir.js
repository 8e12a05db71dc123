import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const MAIN = join(ROOT, 'dist/cli/main.js');
/** Runs a command as a user with no passwd entry and none of root's rights, who still owns the test's files. */
export const AS_NOBODY = ['unshare', '--user', '--map-user=54321'];

/** An `env` for a test that needs no second worker, which would take a fifth of the CPU of a start. */
export const ONE_WORKER = { WEIR_WORKERS: '1' };

export function scratch() {
  return mkdtempSync(join(tmpdir(), 'weir-'));
}

export function encodePath(path) {
  return path.split('/').map(encodeURIComponent).join('/');
}

/** @typedef {Awaited<ReturnType<typeof startWeir>>} Weir */
/** @typedef {Awaited<ReturnType<typeof get>>} Reply */

/**
 * Starts the built command as its own process, on a free loopback port. `through` is a command that runs it.
 * @param {string | undefined} origin
 * @param {{ args?: string[], env?: NodeJS.ProcessEnv, cacheDir?: string, main?: string, through?: string[] }} [options]
 */
export async function startWeir(
  origin,
  { args = [], env = {}, cacheDir = scratch(), main = MAIN, through = [] } = {},
) {
  const flags = ['--port', '0', '--cache-dir', cacheDir, ...args];
  const [command, ...rest] = [
    ...through,
    process.execPath,
    main,
    'serve',
    ...(origin ? [origin] : []),
    ...flags,
  ];
  const child = spawn(command, rest, {
    // Reading a machine's extra certificates would take a twentieth of each start.
    env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined, WEIR_WORKERS: '2', ...env },
  });
  const output = { stdout: '', stderr: '' };
  const exited = once(child, 'close');
  child.stderr.on('data', (chunk) => {
    output.stderr += chunk;
  });
  /** @type {string} */
  const consoleUrl = await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => {
      output.stdout += chunk;
      const printed = /(https?:\S+)\n/.exec(output.stdout);
      if (printed) {
        resolve(printed[1]);
      }
    });
    exited.then(() => reject(new Error(`Weir did not start: ${output.stderr}`)));
  });
  const url = new URL(consoleUrl).origin;
  return {
    url,
    consoleUrl,
    cacheDir,
    output,
    /** @type {number} */
    pid: child.pid,
    master: (path) => `${url}/v/${encodePath(path)}/master.m3u8`,
    workers: () => childrenOf(child.pid, /worker.main\.js/),
    /** The process that reads a folder. */
    reader: () => childrenOf(child.pid, /reader-main\.js/)[0],
    /** The sum of a metric over the series that have all the given labels. */
    async metric(name, labels = {}) {
      const lines = (await (await fetch(`${url}/metrics`)).text()).split('\n');
      const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
      return lines
        .filter((line) => line.split(/[{ ]/)[0] === name && wanted.every((pair) => line.includes(pair)))
        .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },
    /** @returns {Promise<number | null>} */
    async stop(signal = 'SIGTERM') {
      if (signal === 'SIGKILL' && child.exitCode === null && child.signalCode === null) {
        resumeChildren(child.pid);
      }
      child.kill(signal);
      const [code] = await exited;
      const unhandled = /^.*A failure went unhandled.*$/m.exec(output.stderr);
      if (unhandled) {
        throw new Error(unhandled[0]);
      }
      return code;
    },
  };
}

function processTable() {
  const rows = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat=,args=', '-ww'], { encoding: 'utf8' })
    .trim()
    .split('\n');
  return rows
    .map((row) => row.trim().split(/\s+/))
    .filter(([, , state]) => !state.startsWith('Z'))
    .map(([pid, parent, , ...args]) => ({
      pid: Number(pid),
      parent: Number(parent),
      command: args.join(' '),
    }));
}

export function childrenOf(pid, pattern = /./) {
  return processTable()
    .filter(({ parent, command }) => parent === pid && pattern.test(command))
    .map((row) => row.pid);
}

/** A process that a test has stopped would not notice the death of its server, and would stay for ever. */
function resumeChildren(parent) {
  for (const pid of childrenOf(parent)) {
    try {
      process.kill(pid, 'SIGCONT');
    } catch {
      // It has just ended.
    }
  }
}

export function isAlive(pid) {
  return processTable().some((row) => row.pid === pid);
}

/** A response with its body read, and the `detail` of its Cache-Status. */
export async function get(url, options) {
  const response = await fetch(url, options);
  const body = Buffer.from(await response.arrayBuffer());
  const detail = /detail=(\w+)/.exec(response.headers.get('cache-status'))?.[1];
  /** @type {unknown} */
  const problem =
    response.headers.get('content-type') === 'application/problem+json' ? JSON.parse(body) : undefined;
  return { status: response.status, headers: response.headers, body, detail, problem };
}

/** As one viewer among others, named by its CMCD session. */
export function getAs(viewer, url) {
  return get(url, { headers: { 'cmcd-session': `sid="${viewer}"` } });
}

/** As a viewer at another loopback address. Resolves with the status. */
export async function statusFrom(localAddress, url) {
  const [response] = await once(request(url, { localAddress }).end(), 'response');
  await once(response.resume(), 'end');
  return response.statusCode;
}

/** Makes a segment without counting as a viewer, so that no prefetch follows. */
export async function make(url) {
  const response = await fetch(url, { method: 'HEAD' });
  return response.ok ? /detail=(\w+)/.exec(response.headers.get('cache-status'))[1] : response.status;
}

/** The status of a request whose path is sent exactly as written. */
export async function rawStatus(url, path) {
  const [response] = await once(request(url, { path }).end(), 'response');
  response.resume();
  return response.statusCode;
}
