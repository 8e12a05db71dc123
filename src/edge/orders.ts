import { deriveFrom, planSegment, planText, type SegmentJob } from '../media/job.js';
import { segmentAt } from '../media/renditions.js';
import { planStill, type Still } from '../media/stills.js';
import type { Rendition, TextTrack, Title, VideoTrack } from '../media/title.js';
import type { Store } from '../store/store.js';
import type { Edition } from './editions.js';

/** An object that a worker can make: where it is kept, and how to make it if it is not there. */
export interface Order {
  edition: Edition;
  key: string;
  plan(): SegmentJob | Promise<SegmentJob>;
}

export interface OpenTitle {
  edition: Edition;
  title: Title;
}

export interface SegmentRef extends OpenTitle {
  rendition: Rendition;
  index: number;
}

export function segmentOrder(ref: SegmentRef, store: Store): Order {
  const { edition, rendition, index } = ref;
  return { edition, key: segmentKey(edition, rendition, index), plan: () => planCheapest(ref, store) };
}

export function wholeTextOrder({ edition, title }: OpenTitle, track: TextTrack): Order {
  return {
    edition,
    key: `${edition.key}/${track.id}/all`,
    plan: () => planText(workerKey(edition), title, track),
  };
}

export function stillOrder({ edition, title }: OpenTitle, video: VideoTrack, still: Still): Order {
  return {
    edition,
    key: `${edition.key}/${still.name}`,
    plan: () => planStill(workerKey(edition), title, video, still),
  };
}

function segmentKey(edition: Edition, rendition: Rendition, index: number): string {
  return `${edition.key}/${rendition.id}/${index}`;
}

/** A reader that was opened before a purge still holds bytes from before it, and must not be used after. */
function workerKey({ key, lease }: Edition): string {
  return `${key}/${lease.serial}`;
}

/** Reads the smallest cached rung above this one, but never one that was itself derived. */
async function planCheapest(
  { edition, title, rendition, index }: SegmentRef,
  store: Store,
): Promise<SegmentJob> {
  const job = planSegment(workerKey(edition), title, rendition, index);
  if (job.kind !== 'video') {
    return job;
  }
  const higher = title.rungs.slice(0, title.rungs.indexOf(job.rung));
  for (const rung of higher.reverse()) {
    const key = segmentKey(edition, rung, segmentAt(title, rung, job.range.startTicks));
    const firstHand = rung.kind === 'remux' ? 'remux' : 'transcode';
    const parent = store.factsOf(key)?.making === firstHand ? (await store.get(key))?.object : undefined;
    if (parent?.making === firstHand) {
      return deriveFrom(job, rung, parent.body, parent.hash);
    }
  }
  return job;
}
