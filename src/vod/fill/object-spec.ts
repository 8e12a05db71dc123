import type { EncodingProfile } from '../../media/encoding-profile.js';
import {
  deriveFrom,
  type Job,
  type Provenance,
  planSegment,
  planText,
  type SegmentJob,
} from '../../media/job.js';
import type { JobOwner } from '../../media/pool/queue.js';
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
import type { AssetVersion } from '../assets/versions.js';

/** Names one of an asset version's objects. Nodes send this to each other, so its shape is part of the peer protocol. */
export type ObjectRef =
  | { kind: 'title' }
  | { kind: 'segment'; renditionId: string; index: number }
  | { kind: 'text'; renditionId: string }
  | { kind: 'sprite'; index: number }
  | ({ kind: 'poster' } & PosterWish);

/** An object that a worker can make: where it is kept, and how to make it if it is not there. */
export interface ObjectSpec extends Subject {
  asset: AssetVersion;
  /** How another node is asked for it. */
  item: ObjectRef;
  /** Who first asked for it, if a client of this node did. */
  owner?: JobOwner | undefined;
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
  asset: AssetVersion;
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

export function segmentSpec(ref: SegmentRef, store: Store): ObjectSpec {
  const { asset, title, graph, rendition, index } = ref;
  const key = segmentKey(asset, rendition, index);
  const plan: ObjectSpec['plan'] = (mayHold) => planCheapest(ref, store, mayHold);
  const item = { kind: 'segment', renditionId: rendition.id, index } as const;
  if (rendition.kind === 'text') {
    return { asset, key, item, plan };
  }
  const place = graph.placeOf(rendition, index);
  // Sound lies among the pictures in the source, so a viewer's bytes are counted with those.
  const originBytes = graph.isLead(rendition) ? place.sourceBytes : 0;
  const uncached = { cpuSeconds: graph.cpuSecondsOf(place), originBytes };
  const onMade: ObjectSpec['onMade'] = (job, cpuSeconds) => graph.learn(job, cpuSeconds);
  return {
    asset,
    key,
    item,
    ref: { asset, title, graph, rendition, index },
    place,
    uncached,
    plan,
    onMade,
  };
}

export function titleKey(asset: AssetVersion): string {
  return `${asset.key}/title`;
}

export function titleSpec(asset: AssetVersion, profile: EncodingProfile): ObjectSpec {
  const plan = () => ({ kind: 'probe', sizeBytes: asset.source.sizeBytes, profile }) as const;
  return { asset, key: titleKey(asset), item: { kind: 'title' }, plan };
}

/** Throws if the title has no such thing. */
export function specFor(
  found: OpenTitle,
  item: Exclude<ObjectRef, { kind: 'title' }>,
  store: Store,
): ObjectSpec {
  const { asset, title } = found;
  if (item.kind === 'segment') {
    const rendition = renditionIn(title, item.renditionId) ?? missing('such rendition');
    return item.index < segmentCount(title, rendition)
      ? segmentSpec({ asset, title, graph: found.graph, rendition, index: item.index }, store)
      : missing(`segment ${item.index} in that rendition`);
  }
  if (item.kind === 'text') {
    const track = title.text.find(({ id }) => id === item.renditionId) ?? missing('such rendition');
    return {
      asset,
      item,
      key: `${asset.key}/${track.id}/all`,
      plan: () => planText(workerKey(asset), title, track),
    };
  }
  const video = videoOf(title);
  const still =
    item.kind === 'poster'
      ? posterFor(found, video, item, store)
      : (spriteOf(title, video, item.index) ?? missing(`sprite ${item.index}`));
  return {
    asset,
    item,
    key: `${asset.key}/${still.name}`,
    plan: () => planStill(workerKey(asset), title, video, still),
  };
}

/** One that is cached under its exact time is used. Otherwise all times within a frame share one. */
function posterFor({ asset, title }: OpenTitle, video: VideoTrack, wish: PosterWish, store: Store): Still {
  const exact = posterOf(title, video, wish);
  return store.tierOf(`${asset.key}/${exact.name}`)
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

export function segmentKey(asset: AssetVersion, rendition: Rendition, index: number): string {
  return `${asset.key}/${rendition.id}/${index}`;
}

/** A reader that was opened before a purge still holds bytes from before it, and must not be used after. */
function workerKey({ key, epoch }: AssetVersion): string {
  return `${key}/${epoch.serial}`;
}

/** The cached segments that this one can be made from, smallest first. One that was itself derived cannot serve. */
export function* cachedSourceRenditions(
  { asset, title, rendition, index }: SegmentRef,
  store: Store,
): Generator<{ rung: Rung; index: number; key: string }, undefined> {
  const higher = rendition.kind === 'encoded' ? title.rungs.slice(0, title.rungs.indexOf(rendition)) : [];
  for (const rung of higher.reverse()) {
    const covering = segmentAt(title, rung, segmentRange(title, rendition, index).startTicks);
    const key = segmentKey(asset, rung, covering);
    if (store.factsOf(key)?.making === firstGenerationOf(rung)) {
      yield { rung, index: covering, key };
    }
  }
}

function firstGenerationOf(rung: Rung): Provenance {
  return rung.kind === 'remux' ? 'remux' : 'transcode';
}

async function planCheapest(
  ref: SegmentRef,
  store: Store,
  mayHold: (sizeBytes: number) => boolean,
): Promise<SegmentJob> {
  const job = planSegment(workerKey(ref.asset), ref.title, ref.rendition, ref.index);
  for (const { rung, index, key } of cachedSourceRenditions(ref, store)) {
    const parent = (await store.get(key))?.object;
    if (job.kind === 'video' && parent?.making === firstGenerationOf(rung) && mayHold(parent.body.length)) {
      store.recordUse({ key, place: ref.graph.placeOf(rung, index) }, 'input');
      return deriveFrom(job, rung, parent.body, parent.hash);
    }
  }
  return job;
}
