import { once } from 'node:events';
import { linkSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { H264, makeClip } from '#support/clips.js';
import { until } from '#support/cluster.js';
import type { Weir } from '#support/weir.js';
import { get, make, scratch, startWeir } from '#support/weir.js';
import { ownMegabytes, printTable, serverPids } from '../measure.js';
import { at, present } from '../present.js';
import { demand, descriptorsOf, pathsOf } from './witness.js';

export const [CONNECTIONS, TITLES, MEMORY_BYTES, SECONDS] = [2000, 20, 64e6, 8];
/** As docs/reference/deployment.md states them. */
export const [OVERHEAD_BYTES, READER_BYTES] = [450e6, 140e6];

export async function crowdLibrary(): Promise<string> {
  const library = scratch();
  const grain = ['-f', 'lavfi', '-i', 'testsrc2=s=1280x720:r=25:d=2,noise=alls=40:allf=t'];
  // Segments of 4 MB, so that the kernel's buffers cannot take one whole.
  const piece = await makeClip(
    scratch(),
    'piece.mp4',
    grain,
    H264,
    '-b:v',
    '16M',
    '-maxrate',
    '16M',
    '-bufsize',
    '2M',
  );
  const first = await makeClip(library, '0.mp4', ['-stream_loop', '9', '-i', piece, '-c', 'copy']);
  for (let title = 1; title < TITLES; title++) {
    linkSync(first, join(library, `${title}.mp4`));
  }
  return library;
}

/** 2,000 connections that read nothing, then viewers who abort every seek. */
export async function crowd(): Promise<void> {
  const weir = await startWeir(await crowdLibrary(), { args: ['--memory-size', `${MEMORY_BYTES}`] });
  try {
    const paths = await pathsOf(weir, TITLES);
    const [copied, encoded] = [present(paths.get('source'), 'source'), present(paths.get('360p'), '360p')];
    for (const path of copied) {
      await make(weir.url + path);
    }
    const cases = {
      'Slow readers of segments': () => stall(weir, copied),
      'Slow readers of /raw': () => stall(weir, ['/raw/0.mp4']),
      'Seeks that are all aborted': () => abortSeeks(weir, encoded),
    };
    const rows = [];
    for (const [name, abuse] of Object.entries(cases)) {
      rows.push({ Abuse: name, ...(await observe(weir, abuse)) });
    }
    printTable(`A crowd, with --memory-size ${MEMORY_BYTES / 1e6}MB`, rows);
    demand(
      rows.every((row) => 1e6 * row["The server's peak, MB"] <= MEMORY_BYTES + OVERHEAD_BYTES),
      'It took more memory than is stated',
    );
    demand(
      rows.every((row) => 1e6 * row["The reader's peak, MB"] <= READER_BYTES),
      "The folder's reader took more memory than is stated",
    );
    demand((await get(weir.url + at(encoded, 0))).status === 200, 'It no longer plays');
  } finally {
    await weir.stop();
  }
}

async function observe(weir: Weir, abuse: () => Promise<number>) {
  const pids = serverPids(weir);
  const before = descriptorsOf(weir.pid);
  const readings: number[][] = [];
  const timer = setInterval(() => readings.push(pids.map(ownMegabytes)), 100);
  const requests = await abuse().finally(() => clearInterval(timer));
  const peakOf = (nth: number) => Math.round(Math.max(...readings.map((reading) => at(reading, nth))));
  const left = async () => [await weir.metric('weir_active_jobs'), descriptorsOf(weir.pid) - before];
  // Prefetch outlasts a viewer by 15 s, and reading the metrics takes a connection.
  await until(async () => (await left()).every((count, allowed) => count <= allowed)).catch(async () =>
    demand(false, `Jobs and descriptors left: ${await left()}`),
  );
  return {
    Requests: requests,
    "The server's peak, MB": peakOf(0),
    "The reader's peak, MB": peakOf(1),
    'Descriptors before': before,
    After: descriptorsOf(weir.pid),
  };
}

async function request(weir: Weir, path: string, viewer: number): Promise<Socket> {
  const socket = connect(Number(new URL(weir.url).port), '127.0.0.1').pause();
  await once(socket, 'connect');
  socket
    .on('error', () => {})
    .write(`GET ${path} HTTP/1.1\r\nHost: weir\r\nCMCD-Session: sid="${viewer}"\r\n\r\n`);
  return socket;
}

async function stall(weir: Weir, paths: string[]): Promise<number> {
  const sockets = [];
  for (let number = 0; number < CONNECTIONS; number++) {
    sockets.push(await request(weir, at(paths, (7 * number) % paths.length), number));
  }
  await Promise.all(sockets.map((socket) => once(socket, 'readable')));
  await setTimeout(1000 * SECONDS);
  for (const socket of sockets) {
    socket.destroy();
  }
  return sockets.length;
}

async function abortSeeks(weir: Weir, paths: string[]): Promise<number> {
  let count = 0;
  const seek = async (_: unknown, viewer: number) => {
    for (const endMs = performance.now() + 1000 * SECONDS; performance.now() < endMs; ) {
      const socket = await request(weir, at(paths, (13 * count++) % paths.length), viewer);
      await setTimeout(count % 120);
      socket.destroy();
    }
  };
  await Promise.all(Array.from({ length: 50 }, seek));
  return count;
}
