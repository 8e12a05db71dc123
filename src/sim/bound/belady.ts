import { Heap, type Ranked } from '../../policy/collections/heap.js';

interface Held extends Ranked {
  object: number;
}

/**
 * Belady's MIN: the fewest misses that any policy can have, where objects are of one size. What is needed last
 * is evicted, and that may be the newcomer.
 * @param requests Objects, numbered from 0.
 * @param capacity In objects.
 */
export function fewestMisses(requests: Int32Array, capacity: number): number {
  const objects = requests.reduce((most, object) => Math.max(most, object + 1), 0);
  const upcoming = new Int32Array(objects).fill(requests.length);
  const nextUses = new Int32Array(requests.length);
  for (let nth = requests.length - 1; nth >= 0; nth--) {
    const object = requests[nth] ?? 0;
    nextUses[nth] = upcoming[object] ?? 0;
    upcoming[object] = nth;
  }
  const held = new Array<Held | undefined>(objects).fill(undefined);
  const lastNeededFirst = new Heap<Held>();
  let misses = 0;
  for (const [nth, object] of requests.entries()) {
    const rank = -(nextUses[nth] ?? 0);
    const hit = held[object];
    if (hit) {
      lastNeededFirst.rerank(hit, rank);
      continue;
    }
    held[object] = { object, rank, position: 0, serial: 0 };
    lastNeededFirst.push(held[object]);
    const victim = ++misses > capacity && lastNeededFirst.lowest;
    if (victim) {
      lastNeededFirst.remove(victim);
      held[victim.object] = undefined;
    }
  }
  return misses;
}
