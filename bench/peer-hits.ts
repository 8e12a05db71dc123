import { heavyClip } from '../test/support/clips.js';
import { meshOf, startNode } from '../test/support/cluster.js';
import { startNats } from '../test/support/nats.js';
import { make, scratch } from '../test/support/weir.js';
import { fetchAs } from './library.js';
import { printTable, summary } from './measure.js';

const REQUESTS = 300;

/** The time of a hit at the node that holds a segment, and through a node that keeps nothing. */
export async function peerHits({ runs }) {
  const origin = scratch();
  await heavyClip(origin, 'clip.mkv', 2);
  const nats = await startNats();
  const nothing = { 'cache-size': '0', 'memory-size': '0' };
  const holder = await startNode('holder', { origin, nats: nats.url });
  const askers = {
    mesh: await startNode('peer', { origin, nats: nats.url, ...nothing }),
    chain: await startNode('edge', { parent: holder.url, ...nothing }),
  };
  try {
    await meshOf([holder, askers.mesh]);
    const rows = [];
    for (const rendition of ['720p', '240p']) {
      const [url] = await holder.urls('clip.mkv', rendition);
      await make(url);
      const { body } = await fetchAs('viewer', url);
      for (const [shape, asker] of Object.entries(askers)) {
        const added = [];
        for (let run = 0; run < runs; run++) {
          added.push(await compare(url, asker.at(url)));
        }
        const column = (name) =>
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
    await Promise.all([holder, ...Object.values(askers), nats].map((each) => each.stop()));
  }
}

async function compare(ownUrl, peerUrl) {
  const [own, peer] = [[], []];
  for (let request = 0; request < REQUESTS; request++) {
    own.push(await timed(ownUrl, 'memory'));
    peer.push(await timed(peerUrl, 'peer'));
  }
  const at = (times, share) => times.toSorted((a, b) => a - b)[Math.floor(share * times.length)];
  return { own: at(own, 0.5), median: at(peer, 0.5) - at(own, 0.5), tail: at(peer, 0.95) - at(own, 0.95) };
}

async function timed(url, expected) {
  const beganMs = performance.now();
  const { detail } = await fetchAs('viewer', url);
  if (detail !== expected) {
    throw new Error(`${url} was served by ${detail}, not ${expected}`);
  }
  return performance.now() - beganMs;
}
