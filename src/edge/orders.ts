import { deriveFrom, type Making, planSegment, planText, type SegmentJob } from '../media/job.js';
import { segmentAt, segmentRange } from '../media/renditions.js';
import { planStill, type Still } from '../media/stills.js';
import type { Rendition, Rung, TextTrack, Title, VideoTrack } from '../media/title.js';
import type { Cost, Subject } from '../policy/eviction.js';
import type { Store } from '../store/store.js';
import type { Edition } from './editions.js';
import type { Playable, TitleGraph } from './title-graph.js';

/** An object that a worker can make: where it is kept, and how to make it if it is not there. */
export interface Order extends Subject {
  edition: Edition;
  /** What it costs with nothing cached. Unset where only making it can tell. */
  uncached?: Cost;
  plan(): SegmentJob | Promise<SegmentJob>;
  onMade?(job: SegmentJob, cpuSeconds: number): void;
}

export interface OpenTitle {
  edition: Edition;
  title: Title;
  graph: TitleGraph;
}

export interface SegmentRef extends OpenTitle {
  rendition: Rendition;
  index: number;
}

export interface PlayableRef extends SegmentRef {
  rendition: Playable;
}

export function segmentOrder(ref: SegmentRef, store: Store): Order {
  const { edition, graph, rendition, index } = ref;
  const key = segmentKey(edition, rendition, index);
  const plan = () => planCheapest(ref, store);
  if (rendition.kind === 'text') {
    return { edition, key, plan };
  }
  const place = graph.placeOf(rendition, index);
  // Sound lies among the pictures in the source, so a viewer's bytes are counted with those.
  const originBytes = graph.isLead(rendition) ? place.sourceBytes : 0;
  const uncached = { cpuSeconds: graph.cpuSecondsOf(place), originBytes };
  return { edition, key, place, uncached, plan, onMade: (job, cpuSeconds) => graph.learn(job, cpuSeconds) };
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

export function segmentKey(edition: Edition, rendition: Rendition, index: number): string {
  return `${edition.key}/${rendition.id}/${index}`;
}

/** A reader that was opened before a purge still holds bytes from before it, and must not be used after. */
function workerKey({ key, lease }: Edition): string {
  return `${key}/${lease.serial}`;
}

/** The cached segments that this one can be made from, smallest first. One that was itself derived cannot serve. */
export function* cachedParents(
  { edition, title, rendition, index }: SegmentRef,
  store: Store,
): Generator<{ rung: Rung; index: number; key: string }, undefined> {
  const higher = rendition.kind === 'encoded' ? title.rungs.slice(0, title.rungs.indexOf(rendition)) : [];
  for (const rung of higher.reverse()) {
    const covering = segmentAt(title, rung, segmentRange(title, rendition, index).startTicks);
    const key = segmentKey(edition, rung, covering);
    if (store.factsOf(key)?.making === firstHandOf(rung)) {
      yield { rung, index: covering, key };
    }
  }
}

function firstHandOf(rung: Rung): Making {
  return rung.kind === 'remux' ? 'remux' : 'transcode';
}

async function planCheapest(ref: SegmentRef, store: Store): Promise<SegmentJob> {
  const job = planSegment(workerKey(ref.edition), ref.title, ref.rendition, ref.index);
  for (const { rung, index, key } of cachedParents(ref, store)) {
    const parent = (await store.get(key))?.object;
    if (job.kind === 'video' && parent?.making === firstHandOf(rung)) {
      store.recordUse({ key, place: ref.graph.placeOf(rung, index) }, 'input');
      return deriveFrom(job, rung, parent.body, parent.hash);
    }
  }
  return job;
}
