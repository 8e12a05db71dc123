import type { Priority } from '../media/protocol.js';
import type { Store } from '../store/store.js';
import type { Admission } from './admission.js';
import { type Order, type PlayableRef, segmentOrder } from './orders.js';
import type { Asker, Producer } from './producer.js';
import type { Growing, Whole } from './served.js';
import type { Viewer } from './viewings.js';
import type { WorkAhead } from './work-ahead.js';

/** Of one viewer's requests for one segment in one batch. More than that is no sign of more viewers. */
const MAX_REPEATS_COUNTED = 4;

/** The one at the other end of a request. */
export interface Client extends Omit<Asker, 'priority'> {
  /** Who is watching. Unset for a request that is no sign of watching, such as HEAD. */
  viewer: Viewer | undefined;
}

export interface PlaybackParts {
  store: Store;
  admission: Admission;
  producer: Producer;
  ahead: WorkAhead;
}

/** A request for pictures or sound: admit it, tell the tiers of it, obtain the segment, and work ahead. */
export async function play(parts: PlaybackParts, ref: PlayableRef, client: Client): Promise<Whole | Growing> {
  const order = segmentOrder(ref, parts.store);
  const { priority, workAhead } = enter(parts, ref, order, client, parts.producer.isAtHand(order));
  return parts.producer.obtain(order, { ...client, priority }, workAhead);
}

/** The same bookkeeping, for a hit that has been sent already. @param times How often this viewer took it. */
export function noteHit(parts: PlaybackParts, ref: PlayableRef, viewer: Viewer, times: number): void {
  const { store, producer } = parts;
  const order = segmentOrder(ref, store);
  enter(parts, ref, order, { viewer, onClose: (listener) => listener(true) }, true).workAhead();
  for (let time = 1; time < Math.min(times, MAX_REPEATS_COUNTED); time++) {
    store.recordUse(order);
  }
  store.noteHit(order.key);
  producer.countHits(order, times);
}

function enter(
  { store, admission, ahead }: PlaybackParts,
  ref: PlayableRef,
  order: Order,
  { viewer, onClose }: Pick<Client, 'viewer' | 'onClose'>,
  isAtHand: boolean,
): { priority: Priority; workAhead(): void } {
  const { use, priority, isGranted, refusal, close } = admission.enter(viewer, ref, isAtHand);
  // What is refused is what the cache most needs to learn of, but a player's retries are not more of it.
  if (!refusal || use === 'start') {
    store.recordUse(order, use);
  }
  if (refusal) {
    throw refusal;
  }
  if (viewer) {
    store.follow(`${ref.edition.key} ${ref.graph.isLead(ref.rendition)} ${viewer.name}`, order.key);
    onClose((completed) => close?.(completed));
  }
  const workAhead = () => {
    if (viewer && isGranted) {
      const hangUp = ahead.follow(viewer.name, ref);
      onClose((completed) => completed || hangUp());
    }
  };
  return { priority, workAhead };
}
