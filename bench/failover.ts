import { setTimeout } from 'node:timers/promises';
import { plainClip } from '#support/clips.js';
import { masterOf, meshOf, startMesh } from '#support/cluster.js';
import { get, scratch } from '#support/weir.js';
import { printTable, summary } from './measure.js';
import { at } from './present.js';

const KILLS = 20;

/** The time from `kill -9` of the master until both other nodes name a new one, while viewers keep coming to them. */
export async function failover(): Promise<void> {
  const origin = scratch();
  await plainClip(origin, 'clip.mp4', { seconds: 2 });
  const { nodes, start, stop } = await startMesh({ a: {}, b: {}, c: {} }, { origin });
  const seconds: number[] = [];
  const waits: number[] = [];
  let failures = 0;
  try {
    for (let kill = 0; kill < KILLS; kill++) {
      // At all points between two heartbeats.
      await setTimeout(1000 + (400 * kill) / KILLS);
      const master = await masterOf(nodes);
      const living = nodes.filter((node) => node !== master);
      const killedMs = performance.now();
      await master.stop('SIGKILL');
      const agreeing = masterOf(living).then(() => seconds.push((performance.now() - killedMs) / 1000));
      for (let request = 0; seconds.length === kill; request++) {
        const beganMs = performance.now();
        const response = await get(`${at(living, request % 2).url}/go/v/clip.mp4/master.m3u8`).catch(
          () => undefined,
        );
        failures += Number(response?.status !== 200);
        waits.push(performance.now() - beganMs);
        await Promise.race([setTimeout(20), agreeing]);
      }
      nodes[nodes.indexOf(master)] = await start(master.name, {
        port: master.port,
        cacheDir: master.cacheDir,
      });
      await meshOf(nodes);
    }
  } finally {
    await stop();
  }
  printTable(`Failover over ${KILLS} kills`, [
    {
      'New master, s': summary(seconds),
      'Viewers meanwhile': waits.length,
      Failed: failures,
      'To their playlist, ms': summary(waits, 0),
    },
  ]);
}
