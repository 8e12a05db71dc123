import type { Item } from '../../cluster/transport/protocol.js';
import type { Recipe } from '../../media/encoding-profile.js';
import {
  deriveFrom,
  type Job,
  type Making,
  planSegment,
  planText,
  type SegmentJob,
} from '../../media/job.js';
import type { Owner } from '../../media/pool/queue.js';
import { renditionsOf, segmentAt, segmentCount, segmentRange } from '../../media/renditions.js';
import {
  type PosterWish,
  planStill,
  posterOf,
  type Still,
  spriteOf,
  withinFrame,
} from '../../media/stills.js';
import type { Rendition, Rung, Title, VideoTrack } from '../../media/title.js';
import type { Cost, Subject } from '../../policy/eviction.js';
import { Problem } from '../../problem.js';
import type { Store } from '../../store/store.js';
import type { Playable, TitleGraph } from '../assets/title-graph.js';
import type { Edition } from '../assets/versions.js';

/** An object that a worker can make: where it is kept, and how to make it if it is not there. */
export interface Order extends Subject {
  edition: Edition;
  /** How another node is asked for it. */
  item: Item;
  /** Who first asked for it, if a client of this node did. */
  owner?: Owner | undefined;
  /** Set for pictures and sound. */
  ref?: PlayableRef;
  /** What it costs with nothing cached. Unset where only making it can tell. */
  uncached?: Cost;
  /** Where its job reads the source, if not at the origin. */
  read?(offset: number, length: number): Promise<Buffer>;
  /** @param mayHold Asked before the job takes that many bytes of a cached segment into the queue. */
  plan(mayHold: (sizeBytes: number) => boolean): Job | Promise<Job>;
  onMade?(job: Job, cpuSeconds: number): void;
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
  const { edition, title, graph, rendition, index } = ref;
  const key = segmentKey(edition, rendition, index);
  const plan: Order['plan'] = (mayHold) => planCheapest(ref, store, mayHold);
  const item = { kind: 'segment', renditionId: rendition.id, index } as const;
  if (rendition.kind === 'text') {
    return { edition, key, item, plan };
  }
  const place = graph.placeOf(rendition, index);
  // Sound lies among the pictures in the source, so a viewer's bytes are counted with those.
  const originBytes = graph.isLead(rendition) ? place.sourceBytes : 0;
  const uncached = { cpuSeconds: graph.cpuSecondsOf(place), originBytes };
  const onMade: Order['onMade'] = (job, cpuSeconds) => graph.learn(job, cpuSeconds);
  return {
    edition,
    key,
    item,
    ref: { edition, title, graph, rendition, index },
    place,
    uncached,
    plan,
    onMade,
  };
}

export function titleKey(edition: Edition): string {
  return `${edition.key}/title`;
}

export function titleOrder(edition: Edition, recipe: Recipe): Order {
  const plan = () => ({ kind: 'probe', sizeBytes: edition.source.sizeBytes, recipe }) as const;
  return { edition, key: titleKey(edition), item: { kind: 'title' }, plan };
}

/** Throws if the title has no such thing. */
export function orderFor(found: OpenTitle, item: Exclude<Item, { kind: 'title' }>, store: Store): Order {
  const { edition, title } = found;
  if (item.kind === 'segment') {
    const rendition = renditionIn(title, item.renditionId) ?? missing('such rendition');
    return item.index < segmentCount(title, rendition)
      ? segmentOrder({ edition, title, graph: found.graph, rendition, index: item.index }, store)
      : missing(`segment ${item.index} in that rendition`);
  }
  if (item.kind === 'text') {
    const track = title.text.find(({ id }) => id === item.renditionId) ?? missing('such rendition');
    return {
      edition,
      item,
      key: `${edition.key}/${track.id}/all`,
      plan: () => planText(workerKey(edition), title, track),
    };
  }
  const video = videoOf(title);
  const still =
    item.kind === 'poster'
      ? posterFor(found, video, item, store)
      : (spriteOf(title, video, item.index) ?? missing(`sprite ${item.index}`));
  return {
    edition,
    item,
    key: `${edition.key}/${still.name}`,
    plan: () => planStill(workerKey(edition), title, video, still),
  };
}

/** One that is cached under its exact time is used. Otherwise all times within a frame share one. */
function posterFor({ edition, title }: OpenTitle, video: VideoTrack, wish: PosterWish, store: Store): Still {
  const exact = posterOf(title, video, wish);
  return store.tierOf(`${edition.key}/${exact.name}`)
    ? exact
    : posterOf(title, video, withinFrame(video, wish));
}

export function renditionIn(title: Title, renditionId: string): Rendition | undefined {
  return renditionsOf(title).find(({ id }) => id === renditionId);
}

export function videoOf(title: Title): VideoTrack {
  return title.video ?? missing('pictures');
}

export function missing(what: string): never {
  throw new Problem('not-found', `The title has no ${what}.`);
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

async function planCheapest(
  ref: SegmentRef,
  store: Store,
  mayHold: (sizeBytes: number) => boolean,
): Promise<SegmentJob> {
  const job = planSegment(workerKey(ref.edition), ref.title, ref.rendition, ref.index);
  for (const { rung, index, key } of cachedParents(ref, store)) {
    const parent = (await store.get(key))?.object;
    if (job.kind === 'video' && parent?.making === firstHandOf(rung) && mayHold(parent.body.length)) {
      store.recordUse({ key, place: ref.graph.placeOf(rung, index) }, 'input');
      return deriveFrom(job, rung, parent.body, parent.hash);
    }
  }
  return job;
}
