import { randomUUID } from 'node:crypto';
import { type Clock, MS_PER_SECOND } from '../clock.js';
import type { LinkMeter } from '../cluster/transport/link-meter.js';
import type { PeerClient } from '../cluster/transport/peer-client.js';
import { PeerFailure } from '../cluster/transport/peer-failure.js';
import {
  OBJECT,
  type ObjectRequest,
  objectEnd,
  type PlacementDecision,
  READ,
  SET_PRIORITY,
} from '../cluster/transport/protocol.js';
import { Cancelled } from '../media/pool/task.js';
import { PRIORITY } from '../media/protocol.js';
import { revisionOf } from '../media/stored-title.js';
import type { Source } from '../origin/source.js';
import { contentHash } from '../store/object.js';
import type { Store } from '../store/store.js';
import type { Fill, FillResult } from '../vod/fill/fill.js';
import { type ObjectSpec, titleKey } from '../vod/fill/object-spec.js';

/** A viewer waits this long, plus a multiple of the job's expected time, for a node that is alive but sends nothing. */
const TIMEOUT_MS = 5000;
const JOB_TIME_FACTOR = 2;
/** For scans, thumbnails and whatever else has no expected time or waits behind viewers. */
const BACKGROUND_TIMEOUT_MS = 30_000;

export interface FetchOptions {
  url: string;
  /** Of the link, if the object will cross no other. */
  meter: LinkMeter | undefined;
  route: ObjectRequest['route'];
  isChunked: boolean;
  /** Whether there is anywhere else to turn if the node is slow. */
  hasAlternative: boolean;
  /** Called before the first fragment is passed on. */
  settle(decision: PlacementDecision | undefined): { keeps: boolean; missCosts?: number[] };
}

/** Brings objects from other nodes. Only one that has arrived whole, with every byte verified, is stored. */
export class PeerFetcher {
  readonly #client: PeerClient;
  readonly #store: Store;
  readonly #clock: Clock;

  constructor(client: PeerClient, store: Store, clock: Clock) {
    this.#clock = clock;
    this.#client = client;
    this.#store = store;
  }

  /** Undefined if the node declines. After a failure the fill is ready to be fed afresh. */
  async fetch(spec: ObjectSpec, fill: Fill, options: FetchOptions): Promise<FillResult | undefined> {
    const { asset, ref, uncached } = spec;
    const { url, route } = options;
    const id = randomUUID();
    const hangUp = new AbortController();
    fill.attach({
      prioritise: (priority) => void this.#client.call(url, SET_PRIORITY, { id, priority }).catch(() => {}),
      cancel: () => hangUp.abort(new Cancelled()),
    });
    const timeoutMs = () => {
      if (!options.hasAlternative || fill.priority === PRIORITY.prefetch) {
        return Infinity;
      }
      return uncached && fill.priority === PRIORITY.urgent
        ? TIMEOUT_MS + JOB_TIME_FACTOR * uncached.cpuSeconds * MS_PER_SECOND
        : BACKGROUND_TIMEOUT_MS;
    };
    const request = {
      id,
      path: asset.source.path,
      editionId: asset.id,
      item: ref,
      priority: fill.priority,
      route,
    };
    const beganMs = this.#clock.now();
    fill.enter('fetching', url);
    try {
      const answer = await this.#client.ask(url, OBJECT, request, {
        signal: hangUp.signal,
        timeoutMs,
        requestId: fill.trace.id,
      });
      const { head } = answer;
      const placement = head.outcome === 'sent' ? options.settle(head.descent) : undefined;
      for await (const piece of answer.body) {
        if (head.outcome === 'sent') {
          fill.describe({ making: head.making, detail: 'peer', isChunked: options.isChunked });
          fill.append(piece);
        }
      }
      if (head.outcome === 'declined' || !placement) {
        fill.reroute('declined');
        return undefined;
      }
      const body = fill.joined();
      if (head.isHeld) {
        options.meter?.observe(body.length, (this.#clock.now() - beganMs) / MS_PER_SECOND);
      }
      return this.#keep(spec, body, answer.end, placement);
    } catch (error) {
      fill.reroute('failed');
      fill.restart();
      throw error;
    }
  }

  /** Reads a file through another node, and from the first failure on by this one's own way. */
  readerAt(url: string, source: Source): Source['read'] {
    const { path, version } = source;
    let hasFailed = false;
    return async (offset, length) => {
      const asking = hasFailed
        ? undefined
        : this.#client.call(url, READ, { path, version, offset, length }, { timeoutMs: () => TIMEOUT_MS });
      const answer = await asking?.catch(() => undefined);
      hasFailed = !answer;
      return answer?.body ?? source.read(offset, length);
    };
  }

  #keep(
    { asset, key: wantedKey, place, work }: ObjectSpec,
    body: Buffer,
    end: unknown,
    placement: ReturnType<FetchOptions['settle']>,
  ): FillResult {
    const parsed = objectEnd.safeParse(end);
    if (!parsed.success) {
      throw new PeerFailure('sent an answer that this release cannot read');
    }
    const { making, cost, isConcealed, refinement } = parsed.data;
    // A node of an earlier release answers with its own revision of a title.
    const key =
      work.kind === 'probe' ? titleKey(asset, Math.min(work.revision, revisionOf(body))) : wantedKey;
    const facts = { making, cost, place, missCosts: placement.missCosts, refinement };
    return isConcealed
      ? { ...facts, title: asset.epoch.title, body, hash: contentHash(body), isConcealed }
      : {
          ...this.#store.put(asset.epoch, key, body, facts, placement.keeps),
          ...(!placement.keeps && { isPlacedElsewhere: true }),
        };
  }
}
