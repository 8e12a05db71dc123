import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { signUrl } from '../../admin/api/operations.js';
import * as schemas from '../../admin/api/schemas.js';
import { formatBytes, formatSeconds } from '../../config/quantities.js';
import type { Settings } from '../../config/schema.js';
import { Signer } from '../../http/auth/signatures.js';
import type { ClusterDescription } from '../../http/cluster-facts.js';
import { libraryPath } from '../../origin/location.js';
import { SetupError } from '../../problem.js';
import { ProgressBar, printable } from '../progress-bar.js';
import { callApi } from './admin-client.js';
import { nodeUrl } from './node-address.js';

/** The commands that act on a running node. */

export async function status(settings: Settings, asJson: boolean): Promise<void> {
  const node = schemas.status.parse(await json(await callApi(settings, 'status')));
  const cluster = schemas.cluster.parse(await json(await callApi(settings, 'cluster')));
  const url = await nodeUrl(settings);
  if (asJson) {
    console.log(JSON.stringify({ url, ...node, cluster }));
    return;
  }
  const tier = ({ usedBytes, capacityBytes, objects }: typeof node.disk) =>
    `${formatBytes(usedBytes)} of ${formatBytes(capacityBytes)}, ${counted(objects, 'object')}`;
  const total = ({ cpu, network }: { cpu: number; network: number }) => cpu + network;
  const responses = Object.entries(node.responses).filter(([, count]) => count > 0);
  const rows = {
    Origin: `${printable(node.origin)} (${formatBytes(node.originBytes)} read)`,
    Memory: tier(node.memory),
    Disk: `${tier(node.disk)} (${node.policy})`,
    ...(node.alpha !== undefined && {
      Alpha: `${Number(node.alpha.toFixed(3))}${node.isAlphaFixed ? ', fixed' : ''}`,
    }),
    Workers: `${node.workers}, with ${counted(node.jobs.running, 'job')} running and ${node.jobs.queued} queued`,
    CPU: `${formatSeconds(node.cpuSeconds)} in jobs`,
    Served: responses.map(([detail, count]) => `${count} ${detail}`).join(', ') || 'nothing yet',
    ...(node.saved && {
      Saved: `${formatSeconds(node.saved.cpuSeconds)} of CPU and ${formatBytes(node.saved.originBytes)} from the origin`,
    }),
    ...(node.refineSavedBytes
      ? { Refined: `${formatBytes(node.refineSavedBytes)} less sent to viewers` }
      : {}),
    ...(node.steered &&
      node.blocked && {
        Viewers: `${node.viewers} playing; ${total(node.steered)} steered and ${total(node.blocked)} refused so far`,
      }),
    Signing: node.signing ? 'on' : 'off',
  };
  console.log(`Weir ${node.version} at ${url}, up ${formatSeconds(node.uptimeSeconds)}`);
  for (const [name, value] of Object.entries(rows)) {
    console.log(`${name.padEnd(8)} ${value}`);
  }
  for (const { prefix, origin, originBytes } of node.mounts ?? []) {
    console.log(printable(`Mount    ${prefix}/ from ${origin} (${formatBytes(originBytes)} read)`));
  }
  for (const line of clusterLines(cluster)) {
    console.log(printable(line));
  }
}

function clusterLines({
  nodes,
  parents,
  self,
  nats,
  master,
  controllers,
  elections,
}: ClusterDescription): string[] {
  const lines = parents.map(
    ({ name = '', url, trouble }) => `Parent   ${name} at ${url}: ${trouble ?? 'up'}`,
  );
  if (nats === 'unreachable') {
    lines.push('NATS     unreachable, so this node works alone until it is back');
  }
  if (nodes.length === 1 && elections.length === 0) {
    return lines;
  }
  const last = elections.at(-1);
  const since = last ? ` for ${formatSeconds((Date.now() - Date.parse(last.at)) / 1000)}` : '';
  const seen = elections.filter((election) => election.master !== null).length;
  lines.push(`Master   ${master ?? 'none'}${since} (${counted(seen, 'election')} seen)`);
  for (const { name, url, role, trouble, load } of nodes) {
    const office = name === master ? 'master' : controllers.includes(name) && 'backup';
    const roles = [
      role.includes('store') && 'store',
      office || (!role.includes('store') && 'spare controller'),
      name === self && 'this one',
    ];
    const busy = load && `${counted(load.viewers, 'viewer')}, ${Math.round(100 * load.reserved)}% reserved`;
    const state = [trouble, busy, load?.isDraining && 'draining'].filter(Boolean).join(', ');
    lines.push(`Node     ${name} at ${url} (${roles.filter(Boolean).join(', ')}): ${state}`);
  }
  return lines;
}

export async function purge(settings: Settings, path: string): Promise<void> {
  const { objects, bytes } = schemas.purged.parse(await json(await callApi(settings, 'purge', { path })));
  console.log(
    objects > 0
      ? `Purged ${counted(objects, 'object')}, ${formatBytes(bytes)}.`
      : `Nothing is cached of ${path}.`,
  );
}

export async function warm(settings: Settings, path: string, refine: boolean): Promise<void> {
  const lines = linesOf(await callApi(settings, 'warm', { path, ...(refine && { refine }) }));
  const bar = new ProgressBar(process.stderr);
  try {
    for await (const line of lines) {
      const event = line === '' ? undefined : schemas.warmEvent.parse(JSON.parse(line));
      bar.clear();
      if (event?.event === 'progress') {
        bar.show(
          event.titles > 1 ? `${event.titleNumber}/${event.titles} ${event.title}` : event.title,
          event.done,
          event.total,
        );
      } else if (event?.event === 'failed') {
        console.error(printable(`${event.title}: ${event.detail}`));
      } else if (event) {
        const failures = event.failed > 0 ? ` ${event.failed} failed.` : '';
        const { unlisted = 0 } = event;
        const gaps = unlisted > 0 ? ` ${counted(unlisted, 'folder')} could not be listed.` : '';
        const overflow =
          event.evicted > 0
            ? ` ${event.evicted} were not kept: the cache is too small for them, or the source is damaged.`
            : '';
        console.log(
          `Warmed ${counted(event.titles - event.failed, 'title')}: ${counted(event.made, 'object')} made, ${event.cached} already cached.${failures}${gaps}${overflow}`,
        );
        if (event.refined) {
          const { segments, savedBytes } = event.refined;
          console.log(`Refined ${counted(segments, 'segment')}, saving ${formatBytes(savedBytes)}.`);
        }
        process.exitCode = event.failed + unlisted > 0 ? 1 : 0;
        return;
      }
    }
  } catch {
    bar.clear();
  }
  throw new SetupError(
    'The node stopped before it had finished. What was made stays cached: run this again to go on.',
  );
}

export async function drain(settings: Settings): Promise<void> {
  const lines = linesOf(await callApi(settings, 'drain', {}));
  const bar = new ProgressBar(process.stderr);
  let titles = 0;
  try {
    for await (const line of lines) {
      const event = line === '' ? undefined : schemas.drainEvent.parse(JSON.parse(line));
      bar.clear();
      if (event?.event === 'progress') {
        titles = Math.max(titles, event.titlesLeft);
        bar.show('Moving titles', titles - event.titlesLeft, Math.max(1, titles));
      } else if (event) {
        const outcome = event.detail ?? `Other stores took ${counted(event.moved, 'object')}.`;
        console.log(
          `Drained until it restarts. ${outcome} Still playing from it: ${counted(event.viewers, 'viewer')}.`,
        );
        process.exitCode = event.detail === undefined ? 0 : 1;
        return;
      }
    }
  } catch {
    bar.clear();
  }
  throw new SetupError('The node stopped before it was drained.');
}

function linesOf(input: Readable): AsyncIterable<string> {
  return createInterface({ input });
}

/** With the key at hand, no node is needed. */
export async function sign(settings: Settings, path: string): Promise<void> {
  const signer = new Signer(settings['signing-key']);
  const seconds = settings.expires / 1000;
  const tops = [{ prefix: '', origin: settings.origin }, ...settings.mounts].map(({ prefix, origin }) => ({
    prefix,
    location: origin,
  }));
  const asked = { start: settings.start, end: settings.end, maxHeight: settings['max-height'] };
  const { url, limits } = signer.isEnabled
    ? signUrl(signer, await libraryPath(path, tops, existsIn(settings.origin)), seconds, asked)
    : schemas.signed.parse(await json(await callApi(settings, 'sign', { path, seconds, ...asked })));
  if (!limits && Object.values(asked).some((value) => value !== undefined)) {
    throw new SetupError(
      'The node is of a release that knows no --start, --end or --max-height. Upgrade it.',
    );
  }
  console.log((await nodeUrl(settings)) + url);
}

function existsIn(origin: string | undefined): (name: string) => Promise<boolean> {
  return async (name) => origin !== undefined && existsSync(join(origin, name));
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
