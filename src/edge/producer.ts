import { deriveFrom, expectedMaking, planSegment, type SegmentJob } from '../media/job.js';
import type { WorkerPool } from '../media/pool/pool.js';
import { segmentAt } from '../media/renditions.js';
import type { Rendition, Title } from '../media/title.js';
import { contentHash, type StoredObject } from '../store/object.js';
import type { Store } from '../store/store.js';
import type { Edition } from './editions.js';
import { Production } from './production.js';

export interface SegmentRef {
  edition: Edition;
  title: Title;
  rendition: Rendition;
  index: number;
}

export function segmentKey(edition: Edition, renditionId: string, index: number): string {
  return `${edition.key}/${renditionId}/${index}`;
}

/** Makes segments from the cheapest source at hand, one job for each however many ask, and keeps them. */
export class Producer {
  readonly #store: Store;
  readonly #pool: WorkerPool;
  readonly #underWay = new Map<string, Production>();

  constructor(store: Store, pool: WorkerPool) {
    this.#store = store;
    this.#pool = pool;
  }

  /** The caller must take hold of the production before it awaits anything. */
  produce(ref: SegmentRef): { production: Production; collapsed: boolean } {
    const key = segmentKey(ref.edition, ref.rendition.id, ref.index);
    const running = this.#underWay.get(key);
    if (running && !running.isAbandoned) {
      return { production: running, collapsed: true };
    }
    const production = new Production(async (self) => {
      try {
        return await this.#make(key, ref, self);
      } finally {
        if (this.#underWay.get(key) === self) {
          this.#underWay.delete(key);
        }
      }
    });
    this.#underWay.set(key, production);
    return { production, collapsed: false };
  }

  async #make(key: string, ref: SegmentRef, production: Production): Promise<StoredObject> {
    const { source } = ref.edition;
    const job = await this.#plan(ref);
    production.making = expectedMaking(job);
    const ticket = this.#pool.submit({
      job,
      priority: production.priority,
      read: (offset, length) => source.read(offset, length),
      onFragment: (fragment) => production.append(fragment),
    });
    production.attach(ticket);
    const { outcome, cpuSeconds, sourceBytes } = await ticket.result;
    if (outcome.kind !== 'segment') {
      throw new TypeError('A segment job ended without a segment');
    }
    const body = production.joined();
    const cost = { cpuSeconds, originBytes: sourceBytes };
    const object = { body, hash: contentHash(body), title: source.path, making: outcome.making, cost };
    if (!outcome.concealed) {
      this.#store.put(key, object);
    }
    return object;
  }

  /** Reads the smallest cached rung above this one, but never one that was itself derived. */
  async #plan({ edition, title, rendition, index }: SegmentRef): Promise<SegmentJob> {
    const job = planSegment(edition.key, title, rendition, index);
    if (job.kind !== 'video') {
      return job;
    }
    const higher = title.rungs.slice(0, title.rungs.indexOf(job.rung));
    for (const rung of higher.reverse()) {
      const key = segmentKey(edition, rung.id, segmentAt(title, rung, job.range.startTicks));
      const making = this.#store.factsOf(key)?.making;
      const usable = making === (rung.kind === 'remux' ? 'remux' : 'transcode');
      const parent = usable ? (await this.#store.get(key))?.object : undefined;
      if (parent && parent.making === making) {
        return deriveFrom(job, rung, parent.body, parent.hash);
      }
    }
    return job;
  }
}
