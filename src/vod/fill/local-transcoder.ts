import { expectedMaking, isSegmentJob, type Job } from '../../media/job.js';
import type { WorkerPool } from '../../media/pool/pool.js';
import { contentHash } from '../../store/object.js';
import type { Store } from '../../store/store.js';
import type { Product, Production } from './fill.js';
import type { Supply } from './fill-table.js';
import type { Order } from './object-spec.js';

/** Jobs hold the segments that they derive from. Past this much, further ones read the source instead. */
const MAX_HELD_BYTES = 64 * 2 ** 20;

/** Makes objects on this node's workers, and offers them to the store. */
export function workshop(store: Store, pool: WorkerPool): Supply {
  let heldBytes = 0;
  return async (order, production) => {
    let ownBytes = 0;
    const mayHold = (sizeBytes: number) => {
      const grantedBytes = heldBytes < MAX_HELD_BYTES ? sizeBytes : 0;
      ownBytes += grantedBytes;
      heldBytes += grantedBytes;
      return grantedBytes > 0;
    };
    try {
      return await make(order, await order.plan(mayHold), production);
    } finally {
      heldBytes -= ownBytes;
    }
  };

  async function make(order: Order, job: Job, production: Production): Promise<Product> {
    const { key, edition, place, uncached } = order;
    const expected = isSegmentJob(job) ? expectedMaking(job) : 'origin';
    const isPiecewise = job.kind === 'video' && job.rung.kind === 'encoded';
    production.manner = { making: expected, detail: expected, isPiecewise };
    const ticket = pool.submit({
      job,
      priority: production.priority,
      read: order.read ?? ((offset, length) => edition.source.read(offset, length)),
      owner: order.owner,
      isStalled: () => edition.source.isStalled,
      onStart() {
        production.restart();
        // A scan can outlast a player's patience, and its next try should find it done.
        if (job.kind === 'probe') {
          production.hold(production.priority);
        }
      },
      onFragment: (fragment) => production.append(fragment),
    });
    production.attach(ticket);
    const { outcome, cpuSeconds, sourceBytes } = await ticket.result;
    if (outcome.kind === 'title') {
      production.append(Buffer.from(JSON.stringify(outcome.title)));
    }
    const making = outcome.kind === 'segment' && isSegmentJob(job) ? outcome.making : 'origin';
    production.manner = { making, detail: making, isPiecewise };
    const body = production.joined();
    const facts = { making, cost: { cpuSeconds, originBytes: sourceBytes }, place } as const;
    if (outcome.kind === 'segment' && outcome.concealed) {
      return { ...facts, title: edition.lease.title, body, hash: contentHash(body), isConcealed: true };
    }
    order.onMade?.(job, cpuSeconds);
    if (uncached && making === 'derived') {
      store.countSaving({ ...uncached, cpuSeconds: uncached.cpuSeconds - cpuSeconds });
    }
    return store.put(edition.lease, key, body, facts);
  }
}

/** Feeds a production from the store, if the object has come there while it waited for another node. */
export async function takeFromStore(
  store: Store,
  order: Order,
  production: Production,
): Promise<Product | undefined> {
  const hit = store.tierOf(order.key) && (await store.get(order.key));
  if (hit) {
    production.manner = { making: hit.object.making, detail: hit.tier, isPiecewise: false };
    production.append(hit.object.body);
  }
  return hit?.object;
}
