import { setTimeout } from 'node:timers/promises';
import { H264 } from '#support/clips.js';
import type { ClusterNode } from '#support/cluster.js';
import { meshOf, startNode } from '#support/cluster.js';
import type { Stream } from '#support/hls.js';
import { openStream } from '#support/hls.js';
import { startNats } from '#support/nats.js';
import { startWebOrigin } from '#support/web-origin.js';
import { fetchAs, makeLibrary } from './library.js';
import { printTable, type Row, sum } from './measure.js';
import { at, present } from './present.js';
import { simulateReports } from './report-trial.js';

const VIEWERS_PER_NODE = 10;
/** Every node sends its profile once in this long. */
const SECONDS = 30;

/** What each node of a mesh sends and receives besides media, while each has ten viewers of titles of their own. */
export async function controlTraffic(): Promise<void> {
  const library = await makeLibrary({
    titles: 10 * VIEWERS_PER_NODE,
    size: '320x180',
    seconds: 2 * SECONDS,
    codec: H264,
  });
  const origin = await startWebOrigin(library);
  const rows = [];
  try {
    for (const count of [3, 10]) {
      rows.push({
        Nodes: count,
        How: 'real',
        ...(await measure(count, origin.url)),
        'CPU to read them': '',
        'Memory, MB': '',
      });
    }
  } finally {
    origin.stop();
  }
  for (const count of [3, 10, 100, 1000]) {
    const { sent, received, cpuShare, megabytes } = simulateReports(count, VIEWERS_PER_NODE, SECONDS);
    rows.push({
      Nodes: count,
      How: 'simulated',
      'Sent, kB/s': (sent / 1000).toFixed(1),
      'Received, kB/s': (received / 1000).toFixed(1),
      'Pings, kB/s': '',
      'CPU to read them': `${(100 * cpuShare).toFixed(1)}%`,
      'Memory, MB': megabytes.toFixed(0),
    });
  }
  printTable('Control traffic of one node', rows);
}

async function measure(count: number, origin: string): Promise<Row> {
  const nats = await startNats();
  const nodes: ClusterNode[] = [];
  try {
    for (let number = 0; number < count; number++) {
      nodes.push(await startNode(`node-${number}`, { origin, nats: nats.url, 'origin-bandwidth': '20Mbit' }));
    }
    await meshOf(nodes);
    const streams: Stream[] = [];
    for (let viewer = 0; viewer < count * VIEWERS_PER_NODE; viewer++) {
      streams.push(await openStream(at(nodes, viewer % count).master(`${viewer}.mp4`)));
    }
    const mean = async (name: string, labels?: Record<string, string>) =>
      sum(await Promise.all(nodes.map((node) => node.metric(name, labels)))) / count;
    const read = async (): Promise<Record<string, number>> => ({
      'Sent, kB/s': await mean('weir_nats_bytes_total', { direction: 'sent' }),
      'Received, kB/s': await mean('weir_nats_bytes_total', { direction: 'received' }),
      'Pings, kB/s': await mean('weir_peer_bytes_total'),
    });
    const [before, beganMs] = [await read(), performance.now()];
    await Promise.all(
      streams.map((stream, viewer) => play(stream, viewer, beganMs + (2000 * viewer) / streams.length)),
    );
    const [after, elapsedMs] = [await read(), performance.now() - beganMs];
    return Object.fromEntries(
      Object.entries(after).map(([name, bytes]) => [
        name,
        ((bytes - present(before[name], name)) / elapsedMs).toFixed(1),
      ]),
    );
  } finally {
    await Promise.all([...nodes.map((node) => node.stop()), nats.stop()]);
  }
}

async function play({ variants, audio }: Stream, viewer: number, beganMs: number): Promise<void> {
  for (let index = 0; index < SECONDS / 2; index++) {
    await setTimeout(Math.max(0, beganMs + 2000 * index - performance.now()));
    await Promise.all(
      [at(variants, 0), at(audio, 0)].map(({ segments }) =>
        fetchAs(`viewer ${viewer}`, at(segments, index).url),
      ),
    );
  }
}
