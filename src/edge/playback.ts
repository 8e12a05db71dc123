import type { Store } from '../store/store.js';
import type { Admission } from './admission.js';
import { type PlayableRef, segmentOrder } from './orders.js';
import type { Asker, Producer } from './producer.js';
import type { Growing, Whole } from './served.js';
import type { Viewer } from './viewings.js';
import type { WorkAhead } from './work-ahead.js';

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
export async function play(
  { store, admission, producer, ahead }: PlaybackParts,
  ref: PlayableRef,
  client: Client,
): Promise<Whole | Growing> {
  const { viewer } = client;
  const order = segmentOrder(ref, store);
  const { use, priority, isGranted, refusal, close } = admission.enter(viewer, ref, producer.isAtHand(order));
  // What is refused is what the cache most needs to learn of, but a player's retries are not more of it.
  if (!refusal || use === 'start') {
    store.recordUse(order, use);
  }
  if (refusal) {
    throw refusal;
  }
  if (viewer) {
    store.follow(`${ref.edition.key} ${ref.graph.isLead(ref.rendition)} ${viewer.name}`, order.key);
    client.onClose((completed) => close?.(completed));
  }
  return producer.obtain(order, { ...client, priority }, () => {
    if (viewer && isGranted) {
      const hangUp = ahead.follow(viewer.name, ref);
      client.onClose((completed) => completed || hangUp());
    }
  });
}
