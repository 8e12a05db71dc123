import { byWork, workOf } from '../policy/mcscp/controllers.js';
import { DEFAULT_CONTROLLERS } from '../policy/model/constants.js';
import { share } from '../sim/scenario.js';
import { allPaths } from '../sim/topology/shortest-paths.js';
import type { Topology } from '../sim/topology/topology.js';
import { type CacheChoice, CacheNode } from './cache-node.js';
import { Mesh } from './mesh.js';
import { type Metrics, type Replayer, serveAlone } from './replay.js';

export const MAX_SITES = 1000;

export interface ClusterResult extends CacheChoice {
  arrangement: 'lone' | 'mesh';
  /** Summed over the sites. A hit is one at any cache. */
  metrics: Metrics & { peerHitRatio: number; peerBytes: number; peerDelayMs: number };
}

export interface ClusterPlan {
  topology: string;
  sites: number;
  /** Best first, each with the mean delay to it from where requests arrive. */
  controllers: { site: string; meanDelayMs: number }[];
  /** `cacheSize` is each site's. */
  results: ClusterResult[];
}

/** @param requests By site. */
export function planCluster(
  replayer: Replayer,
  topology: Topology,
  requests: readonly number[],
  choices: readonly CacheChoice[],
): ClusterPlan {
  const { workload } = replayer;
  const paths = allPaths(topology, 'delay');
  const work = workOf(
    requests.map((count) => count / workload.requests),
    (from, to) => paths[to]?.delaysMs[from] ?? 0,
  );
  const results = choices.flatMap((choice): ClusterResult[] => {
    const lone = {
      ...replayLone(replayer, paths.length, choice),
      peerHitRatio: 0,
      peerBytes: 0,
      peerDelayMs: 0,
    };
    const mesh = new Mesh(workload, paths, choice, replayer.weights());
    const pooled = replayer.run((wanted, site, now) => mesh.serve(wanted, site, now));
    const { hits, bytes, delayMs } = mesh.peers;
    const peers = {
      peerHitRatio: hits / workload.requests,
      peerBytes: bytes,
      peerDelayMs: share(delayMs, hits),
    };
    return [
      { ...choice, arrangement: 'lone', metrics: lone },
      { ...choice, arrangement: 'mesh', metrics: { ...pooled, ...peers } },
    ];
  });
  return {
    topology: topology.name,
    sites: paths.length,
    controllers: byWork(work)
      .slice(0, DEFAULT_CONTROLLERS)
      .map((node) => ({ site: topology.nodes[node] ?? '', meanDelayMs: work[node] ?? 0 })),
    results,
  };
}

function replayLone(replayer: Replayer, sites: number, choice: CacheChoice): Metrics {
  const nodes = Array.from(
    { length: sites },
    () => new CacheNode(replayer.workload, choice, replayer.weights()),
  );
  return replayer.run((wanted, site, now) => {
    const node = nodes[site];
    return node && serveAlone(node, wanted, now);
  });
}
