import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { stringify } from 'yaml';
import { NEAR_SECONDS } from '../../dist/policy/mcscp/redirect.js';
import { openStream } from './hls.js';
import { startNats } from './nats.js';
import { get, scratch, startWeir } from './weir.js';

export const SECRET = 'a secret for the test cluster';

/** @typedef {Awaited<ReturnType<typeof startNode>>} ClusterNode */

/**
 * A node of a cluster. The settings go through a file, as `weir.yaml` takes them.
 * @param {string} name
 * @param {{ origin?: string, cacheDir?: string, port?: number, [setting: string]: unknown }} [settings]
 */
export async function startNode(name, { origin, cacheDir, port, ...settings } = {}) {
  const file = join(scratch(), 'weir.yaml');
  writeFileSync(file, stringify({ name, 'cluster-secret': SECRET, 'admin-token': 'token', ...settings }));
  const weir = await startWeir(origin, {
    args: ['--config', file, ...(port ? ['--port', String(port)] : [])],
    env: { WEIR_WORKERS: String(settings.workers ?? 1) },
    cacheDir,
  });
  const headers = { authorization: 'Bearer token', 'content-type': 'application/json' };
  const events = async (route, body) => {
    const request = { headers, method: body ? 'POST' : 'GET', body: JSON.stringify(body) };
    const lines = (await get(`${weir.url}/api/${route}`, request)).body.toString().split('\n');
    return lines.filter(Boolean).map((line) => JSON.parse(line));
  };
  const api = async (route, body) => (await events(route, body))[0];
  return Object.assign(weir, {
    name,
    api,
    /** For an operation that answers with lines. */
    events,
    port: Number(new URL(weir.url).port),
    urls: async (path, id) =>
      (await openStream(`${weir.master(path)}?segments=fine`)).named(id).segments.map(({ url }) => url),
    /** The same path on this node. */
    at: (url) => weir.url + new URL(url).pathname,
    /** The names of what its disk holds of a title. */
    kept: async (path, prefix = '') =>
      (await api(`objects?${new URLSearchParams({ path, prefix })}`)).objects.map((object) => object.name),
    jobs: (kind = 'video') => weir.metric('weir_jobs_total', { kind, result: 'done' }),
    nodesUp: async () => (await api('cluster')).nodes.filter(({ up }) => up).map((node) => node.name),
  });
}

/** Resolves when the condition holds. Usable outside a test, as `expect.poll` is not. */
export async function until(condition, timeoutMs = 60_000) {
  const deadline = performance.now() + timeoutMs;
  for (let tries = 1; !(await condition()); tries++) {
    if (performance.now() > deadline) {
      throw new Error(`Never came true: ${condition}`);
    }
    // Asking costs the servers CPU, so a long wait asks less often.
    await setTimeout(Math.min(20 * tries, 200));
  }
}

/** Resolves when each node has these, and no others, as up. */
export function meshOf(nodes) {
  const names = nodes
    .map(({ name }) => name)
    .sort()
    .join();
  return Promise.all(nodes.map((node) => until(async () => (await node.nodesUp()).sort().join() === names)));
}

/**
 * Resolves with the node that they all have as master, which must be one of them.
 * @returns {Promise<ClusterNode>}
 */
export async function masterOf(nodes) {
  let master;
  await until(async () => {
    const names = await Promise.all(nodes.map(async (node) => (await node.api('cluster')).master));
    master = new Set(names).size === 1 && nodes.find(({ name }) => name === names[0]);
    return master;
  });
  return master;
}

/** Resolves when a node knows that all are near each other. The first pings on a busy machine can say otherwise. */
export function allNear(node, nodes) {
  return until(async () => {
    const { links } = await node.api('cluster');
    return (
      links.filter(({ delaySeconds }) => delaySeconds < NEAR_SECONDS).length ===
      nodes.length * (nodes.length - 1)
    );
  });
}

/** Resolves when a node has heard that another holds a segment. */
export function heardOf(node, path, holder, rendition, slot) {
  const covers = ([from, to]) => from <= slot && slot < to;
  return until(async () => {
    const { copies } = await node.api(`copies?${new URLSearchParams({ path })}`);
    return copies.some(
      (copy) => copy.node === holder.name && copy.rendition === rendition && copy.ranges.some(covers),
    );
  });
}

/** A NATS server and a node for each name, which have found each other. `stop` ends all, and any started later. */
export async function startMesh(settingsByName, common) {
  const nats = await startNats();
  /** @type {Promise<ClusterNode>[]} */
  const starting = [];
  /** @returns {Promise<ClusterNode>} */
  const start = (name, more) => {
    starting.push(startNode(name, { nats: nats.url, ...common, ...settingsByName[name], ...more }));
    return starting.at(-1);
  };
  const stop = () =>
    Promise.allSettled([nats.stop(), ...starting.map(async (node) => (await node).stop('SIGKILL'))]);
  try {
    const nodes = await Promise.all(Object.keys(settingsByName).map((name) => start(name)));
    await meshOf(nodes);
    return { nats, nodes, start, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
