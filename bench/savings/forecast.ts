import { pressureOf, ResourceWeights } from '#src/policy/model/resource-weights.js';
import type { PolicyName } from '#src/policy/policies.js';
import { cacheUnderTest } from '#src/sim/cache-under-test.js';
import { watch } from '#src/sim/playback.js';
import { type Library, SegmentNode, type Spending } from '#src/sim/segment-node.js';
import type { Session } from '#src/sim/sessions.js';
import { BLOCK_BYTES } from '#src/store/blocks/block-stream.js';
import { recentBlockBytes } from '#src/store/blocks/blocks.js';
import { at } from '../present.js';
import { AT_ONCE, MEASURE_FROM, NODE, SEGMENT_SECONDS } from './audience.js';

/** What the simulator expects the measured sessions to cost. */
export function forecast(policy: PolicyName, library: Library, audience: readonly Session[]): Spending {
  const weights = new ResourceWeights({ cpu: NODE.workers, network: NODE.originBytesPerSecond });
  const cache = cacheUnderTest(policy, {
    capacityBytes: NODE.cacheBytes,
    ladder: library.ladder,
    weights,
    offered: 'all',
  });
  const blocks = { blockBytes: BLOCK_BYTES, recentBytes: recentBlockBytes(0, NODE.workers) };
  const node = new SegmentNode(cache, library, { derive: 'one-step', blocks });
  const updateAlpha = (spent: Spending, seconds: number) => {
    const on = (amount: number, capacity: number) =>
      pressureOf({ blocked: 0, queued: 0, utilisation: Math.min(1, amount / seconds / capacity) });
    weights.updateAlpha({
      cpu: on(spent.cpuSeconds, NODE.workers),
      network: on(spent.originBytes, NODE.originBytesPerSecond),
    });
  };
  const freeAt = Array<number>(AT_ONCE).fill(0);
  const sessions = audience.map((session) => {
    const startSeconds = at(
      freeAt.sort((a, b) => a - b),
      0,
    );
    freeAt[0] = startSeconds + session.segments * SEGMENT_SECONDS;
    return { ...session, startSeconds };
  });
  const pace = { segmentSeconds: SEGMENT_SECONDS, ahead: 3, onWindow: updateAlpha };
  return watch({ node, library, sessions: sessions.values(), measureFrom: MEASURE_FROM, ...pace });
}
