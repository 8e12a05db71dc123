import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { stringify } from 'yaml';
import { openStream } from './hls.js';
import { get, scratch, startWeir } from './weir.js';

export const SECRET = 'a secret for the test cluster';

/** A node of a cluster. The settings go through a file, as `weir.yaml` takes them. */
export async function startNode(name, { origin, cacheDir, port, ...settings } = {}) {
  const file = join(scratch(), 'weir.yaml');
  writeFileSync(file, stringify({ name, 'cluster-secret': SECRET, 'admin-token': 'token', ...settings }));
  const weir = await startWeir(origin, {
    args: ['--config', file, ...(port ? ['--port', String(port)] : [])],
    env: { WEIR_WORKERS: String(settings.workers ?? 1) },
    cacheDir,
  });
  const headers = { authorization: 'Bearer token', 'content-type': 'application/json' };
  const api = async (route, body) => {
    const request = { headers, method: body ? 'POST' : 'GET', body: JSON.stringify(body) };
    return JSON.parse((await get(`${weir.url}/api/${route}`, request)).body);
  };
  return Object.assign(weir, {
    name,
    api,
    port: Number(new URL(weir.url).port),
    urls: async (path, id) => (await openStream(weir.master(path))).named(id).segments.map(({ url }) => url),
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
  while (!(await condition())) {
    if (performance.now() > deadline) {
      throw new Error(`Never came true: ${condition}`);
    }
    await setTimeout(25);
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
