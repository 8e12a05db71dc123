import { heavyClip } from '#support/clips.js';
import { meshOf, startNode } from '#support/cluster.js';
import { startNats } from '#support/nats.js';
import { make, scratch } from '#support/weir.js';
import { fetchAs } from './library.js';
import { printTable, summary } from './measure.js';
import type { Options } from './options.js';
import { at } from './present.js';

const REQUESTS = 300;

/** In milliseconds: the holder's median, and what a peer's median and 95th percentile add to it. */
interface Trial {
  own: number;
  median: number;
  tail: number;
}

/** The time of a hit at the node that holds a segment, and through a node that keeps nothing. */
export async function peerHits({ runs }: Options): Promise<void> {
  const origin = scratch();
  await heavyClip(origin, 'clip.mkv', 2);
  const nats = await startNats();
  const nothing = { 'cache-size': '0', 'memory-size': '0' };
  const holder = await startNode('holder', { origin, nats: nats.url });
  const requesters = {
    mesh: await startNode('peer', { origin, nats: nats.url, ...nothing }),
    chain: await startNode('edge', { parent: holder.url, ...nothing }),
  };
  try {
    await meshOf([holder, requesters.mesh]);
    const rows = [];
    for (const rendition of ['720p', '240p']) {
      const url = at(await holder.urls('clip.mkv', rendition), 0);
      await make(url);
      const { body } = await fetchAs('viewer', url);
      for (const [shape, requester] of Object.entries(requesters)) {
        const added: Trial[] = [];
        for (let run = 0; run < runs; run++) {
          added.push(await compare(url, requester.at(url)));
        }
        const column = (name: keyof Trial) =>
          summary(
            added.map((each) => each[name]),
            1,
          );
        rows.push({
          Shape: shape,
          kB: Math.round(body.length / 1000),
          'Own hit, ms': column('own'),
          'Added, median': column('median'),
          'Added, p95': column('tail'),
        });
      }
    }
    printTable('A peer hit on loopback', rows);
  } finally {
    await Promise.all([holder, ...Object.values(requesters), nats].map((each) => each.stop()));
  }
}

async function compare(ownUrl: string, peerUrl: string): Promise<Trial> {
  const own: number[] = [];
  const peer: number[] = [];
  for (let request = 0; request < REQUESTS; request++) {
    own.push(await timed(ownUrl, 'memory'));
    peer.push(await timed(peerUrl, 'peer'));
  }
  const quantile = (times: number[], share: number) =>
    at(
      times.toSorted((a, b) => a - b),
      Math.floor(share * times.length),
    );
  return {
    own: quantile(own, 0.5),
    median: quantile(peer, 0.5) - quantile(own, 0.5),
    tail: quantile(peer, 0.95) - quantile(own, 0.95),
  };
}

async function timed(url: string, expected: string): Promise<number> {
  const beganMs = performance.now();
  const { detail } = await fetchAs('viewer', url);
  if (detail !== expected) {
    throw new Error(`${url} was served by ${detail}, not ${expected}`);
  }
  return performance.now() - beganMs;
}
