import type { z } from 'zod';
import { type Clock, MS_PER_SECOND } from '../../clock.js';
import {
  BATCH_SECONDS,
  type BatchResult,
  type RebalanceBatch,
} from '../../cluster/control/rebalance-messages.js';
import type { ClusterState, NodeRow } from '../../cluster/control/state.js';
import type { PurgeLog } from '../../cluster/purge/purge-log.js';
import type { PeerClient } from '../../cluster/transport/peer-client.js';
import { COPY, HELD } from '../../cluster/transport/protocol.js';
import { BandwidthLimiter } from '../../origin/bandwidth-limiter.js';
import { hashText } from '../../policy/collections/hash.js';
import { isTracked, type SegmentPosition } from '../../policy/model/graph.js';
import { Problem } from '../../problem.js';
import type { Store } from '../../store/store.js';
import { assetKeyIn } from '../../vod/assets/ladder-shape.js';

const PAGE_OBJECTS = 200;
/** When the disk has turned down this many of a title's objects in a row, the rest are not fetched. */
const MAX_REFUSED = 8;

/** A replica goes last, so one of a title larger than this share of the disk would push out too much else. */
const MAX_REPLICA_SHARE = 0.25;

type Page = z.output<typeof HELD.head>;

/** A store's side of the background work: it copies titles from other stores, and drops what they have too. */
export class RebalanceExecutor {
  readonly counts = { replicate: 0, move: 0, trim: 0 };
  readonly #store: Store;
  readonly #state: ClusterState;
  readonly #client: PeerClient;
  readonly #purges: PurgeLog;
  readonly #clock: Clock;
  readonly #budget = new BandwidthLimiter();

  constructor(store: Store, state: ClusterState, client: PeerClient, purges: PurgeLog, clock: Clock) {
    this.#clock = clock;
    this.#store = store;
    this.#state = state;
    this.#client = client;
    this.#purges = purges;
  }

  get bytesCopied(): number {
    return this.#budget.bytesRead;
  }

  /** The next page of this node's own objects of a title. */
  async page(titleHash: number, after: string | undefined): Promise<Page> {
    const { digest, demand } = this.#state.self;
    const name = digest.nameOf(titleHash);
    const entries =
      name === undefined ? [] : await this.#store.list(`${assetKeyIn(name)}/`, after, PAGE_OBJECTS);
    return {
      objects: entries.map(({ key, title, making, cost, place }) => ({ key, title, making, cost, place })),
      ladder: demand.ladders.named(firstLadderName(entries))?.ladder,
    };
  }

  async runBatch(batch: RebalanceBatch): Promise<BatchResult> {
    const other = this.#state.stores.find(({ name }) => name === batch.other);
    const result: BatchResult = { objects: 0, isRefused: false, hasFailed: other === undefined };
    try {
      if (other) {
        await (batch.kind === 'trim' ? this.#trim(batch, other, result) : this.#copy(batch, other, result));
      }
    } catch (error) {
      if (!(error instanceof Problem)) {
        throw error;
      }
      result.hasFailed = true;
      result.next = undefined;
    }
    this.counts[batch.kind] += result.objects;
    return result;
  }

  async #trim({ titleHash, after }: RebalanceBatch, other: NodeRow, result: BatchResult): Promise<void> {
    const { objects } = await this.page(titleHash, after);
    for (const { key, place } of objects) {
      if (place && holds(other, place) && !this.#store.explain(key)?.isWarmed) {
        this.#store.remove(key);
        result.objects++;
      }
    }
    result.next = objects.at(-1)?.key;
  }

  async #copy(
    { kind, titleHash, after, bytesPerSecond }: RebalanceBatch,
    from: NodeRow,
    result: BatchResult,
  ): Promise<void> {
    const [store, { self, stores }] = [this.#store, this.#state];
    const endMs = this.#clock.now() + BATCH_SECONDS * MS_PER_SECOND;
    const { head: page } = await this.#client.call(from.url, HELD, {
      titleHash,
      after,
    });
    const sourceBytes = Math.max(
      0,
      ...page.objects.map(({ place }) => (place ? (place.sourceBytes / place.span) * place.slots : 0)),
    );
    if (kind === 'replicate' && sourceBytes > MAX_REPLICA_SHARE * store.usage('disk').capacityBytes) {
      result.isRefused = true;
      return;
    }
    const staying = kind === 'move' ? stores.filter(({ load }) => !load.isDraining) : [];
    let refusals = 0;
    this.#budget.limitBytesPerSecond = bytesPerSecond;
    for (const { key, title, ...facts } of page.objects) {
      const { place, making } = facts;
      result.next = key;
      if (store.isOnDisk(key) || (place && staying.some((other) => holds(other, place)))) {
        continue;
      }
      if (
        page.ladder &&
        place?.ladder === firstLadderName(page.objects) &&
        !self.demand.ladders.named(place.ladder)
      ) {
        self.demand.ladders.describe(place.ladder, page.ladder);
      }
      const epoch = store.epoch(title);
      const { head, body } = await this.#client.call(from.url, COPY, {
        key,
        making,
        purges: this.#purges.covering(title),
      });
      if (head.isHeld) {
        // A replica's worth is in the load that it will take, which no demand here shows yet.
        if (kind === 'replicate') {
          store.recordUse({ key, place }, 'warm');
        }
        const placedHash = place ? hashText(place.title) : titleHash;
        const slotsBefore = self.digest.slotsOf(placedHash);
        store.put(epoch, key, body, { ...facts, refinement: head.refinement });
        // A segment that only pushes out another of its title is no gain.
        const isKept =
          place && isTracked(place.version)
            ? self.digest.slotsOf(placedHash) > slotsBefore
            : store.isOnDisk(key);
        if (isKept) {
          refusals = 0;
          result.objects++;
        } else {
          refusals++;
          result.isRefused = true;
        }
      }
      await this.#budget.carry(body.length);
      if (refusals >= MAX_REFUSED || this.#clock.now() >= endMs) {
        result.next = refusals >= MAX_REFUSED ? undefined : key;
        return;
      }
    }
  }
}

/** A page describes this one alone. A title that has gained versions since an upgrade has segments under two. */
function firstLadderName(objects: readonly { place?: SegmentPosition | undefined }[]): string {
  return objects.find(({ place }) => place)?.place?.ladder ?? '';
}

/** By the segment's own name for its title: one asset version may be held under several ladders. */
function holds({ digest }: NodeRow, { title, version, slot }: SegmentPosition): boolean {
  return digest.has(hashText(title), version, slot);
}
