import type { Owner } from '../media/pool/queue.js';
import { PRIORITY, type Priority } from '../media/protocol.js';
import type { Store } from '../store/store.js';
import type { Viewer } from './admission/sessions.js';
import type { Admission } from './admission/viewer-admission.js';
import { type Order, type PlayableRef, segmentOrder } from './fill/object-spec.js';
import type { WorkAhead } from './fill/prefetcher.js';
import type { Asker, Availability, Producer } from './fill/read-through.js';
import type { Growing, Whole } from './response.js';

/** Of one viewer's requests for one segment in one batch. More than that is no sign of more viewers. */
const MAX_REPEATS_COUNTED = 4;

/** The one at the other end of a request. */
export interface Client extends Pick<Asker, 'acceptsFragments' | 'onClose'> {
  address: string;
  /** Who is watching. Unset for a request that is no sign of watching, such as HEAD. */
  viewer: Viewer | undefined;
}

export interface PlaybackParts {
  store: Store;
  admission: Admission;
  producer: Producer;
  ahead: WorkAhead;
}

/** For anything but video and audio. A request that is no sign of watching is never urgent. */
export function askerOf({ address, viewer, onClose }: Client, priority: Priority = PRIORITY.urgent): Asker {
  return { priority: viewer ? priority : PRIORITY.scan, owner: { address }, onClose };
}

/** A request for pictures or sound: admit it, tell the tiers of it, obtain the segment, and work ahead. */
export async function play(parts: PlaybackParts, ref: PlayableRef, client: Client): Promise<Whole | Growing> {
  const { store, producer } = parts;
  const { viewer, onClose, acceptsFragments } = client;
  const order = segmentOrder(ref, store);
  if (!viewer) {
    store.recordUse(order, 'glance');
    return producer.obtain(order, askerOf(client));
  }
  const { priority, owner, workAhead } = enter(
    parts,
    ref,
    order,
    viewer,
    onClose,
    producer.availabilityOf(order),
  );
  return producer.obtain(order, { priority, owner, acceptsFragments, onClose }, workAhead);
}

/** The same bookkeeping, for a hit that has been sent already. @param times How often this viewer took it. */
export function noteHit(parts: PlaybackParts, ref: PlayableRef, viewer: Viewer, times: number): void {
  const { store, producer } = parts;
  const order = segmentOrder(ref, store);
  const availability = producer.availabilityOf(order) === 'coming' ? 'coming' : 'cached';
  const { owner, workAhead } = enter(parts, ref, order, viewer, (listener) => listener(true), availability);
  workAhead();
  for (let time = 1; time < Math.min(times, MAX_REPEATS_COUNTED); time++) {
    store.recordUse(order, owner.viewer === undefined ? 'glance' : 'demand');
  }
  store.noteHit(order.key);
  producer.countHits(order, times);
}

function enter(
  { store, admission, ahead }: PlaybackParts,
  ref: PlayableRef,
  order: Order,
  viewer: Viewer,
  onClose: Client['onClose'],
  availability: Availability,
): { priority: Priority; owner: Owner; workAhead(): void } {
  const { use, earlier, owner, priority, isGranted, refusal, close } = admission.enter(
    viewer,
    ref,
    availability,
  );
  for (const request of earlier) {
    const glanced = segmentOrder(request.ref, store);
    store.recordUse(glanced, request.use);
    store.noteHit(glanced.key);
  }
  // One that counts on trust still earns the segment after it nothing.
  if (owner.viewer === undefined && use !== 'glance') {
    store.recordUse(order, 'glance');
  }
  store.recordUse(order, use);
  if (refusal) {
    throw refusal;
  }
  store.follow(`${ref.edition.key} ${ref.graph.isLead(ref.rendition)} ${viewer.name}`, order.key);
  onClose((completed) => close?.(completed));
  const workAhead = () => {
    if (isGranted) {
      const hangUp = ahead.follow(viewer.name, ref, owner);
      onClose((completed) => completed || hangUp());
    }
  };
  return { priority, owner, workAhead };
}
