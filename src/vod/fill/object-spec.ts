import type { Piece } from '../../media/clip.js';
import type { LadderCodec } from '../../media/codecs/table.js';
import type { EncodingProfile } from '../../media/encoding-profile.js';
import type { JobOwner } from '../../media/pool/queue.js';
import type { PreviewPlan } from '../../media/preview.js';
import { renditionsOf, segmentCount } from '../../media/renditions.js';
import { FIRST_REVISION, imageSuffix, revisionSuffix } from '../../media/revisions.js';
import type { VideoTrack } from '../../media/source-info.js';
import type { Sidecar } from '../../media/text/sidecars.js';
import {
  type ImagePlan,
  type PosterOptions,
  posterOf,
  posterTrackOf,
  spriteOf,
  withinFrame,
} from '../../media/thumbnails.js';
import type { EncodedRung, ProbeResult, Rendition, TextTrack, Title } from '../../media/title.js';
import type { Cost, Subject } from '../../policy/eviction.js';
import { Problem } from '../../problem.js';
import type { StoredObject } from '../../store/object.js';
import type { Store } from '../../store/store.js';
import type { Playable, TitleGraph } from '../assets/title-graph.js';
import type { AssetVersion } from '../assets/versions.js';

/** Names one of an asset version's objects. Nodes send this to each other, so its shape is part of the peer protocol. */
export type ObjectRef =
  | { kind: 'title'; revision?: number | undefined }
  | { kind: 'segment'; renditionId: string; index: number }
  | { kind: 'text'; renditionId: string }
  | { kind: 'sprite'; index: number }
  | ({ kind: 'poster' } & PosterOptions);

/** What has to be done to make an object. `planJob` turns it into a worker's job. */
export type ObjectWork =
  | { kind: 'probe'; profile: EncodingProfile; revision: number; known?: ProbeResult }
  | { kind: 'segment'; segment: SegmentRef }
  | { kind: 'edge'; title: Title; rendition: Playable; piece: Piece }
  | { kind: 'i-frame'; title: Title; rung: EncodedRung; index: number }
  | { kind: 'text'; title: Title; track: TextTrack }
  | { kind: 'sidecar'; language: Sidecar['language']; frameTicks?: number | undefined }
  | { kind: 'preview'; title: Title; video: VideoTrack; preview: PreviewPlan }
  | { kind: 'still'; title: Title; video: VideoTrack; still: ImagePlan };

/** An object that a worker can make: where it is kept, and how to make it if it is not there. */
export interface ObjectSpec extends Subject {
  asset: AssetVersion;
  /** How another node is asked for it. */
  ref: ObjectRef;
  work: ObjectWork;
  /** No other node is asked for it, since one of an earlier release would take its `ref` for something else. */
  isLocal?: boolean;
  /** The cluster has chosen other disks for what is made. */
  isPlacedElsewhere?: boolean;
  /** Who first asked for it, if a client of this node did. */
  owner?: JobOwner | undefined;
  /** Set for video and audio. */
  segment?: PlayableRef;
  /** What it costs with nothing cached. Unset where only making it can tell. */
  uncached?: Cost;
  /** Its job derives from this, which the store may not have kept. */
  higher?: MadeSegment | undefined;
  /** Where its job reads the source, if not at the origin. */
  read?(offset: number, length: number): Promise<Buffer>;
}

/** The same segment of a higher rung, just made from the source. */
export interface MadeSegment {
  rung: EncodedRung;
  object: StoredObject;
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

export function segmentSpec({ asset, title, graph, rendition, index }: SegmentRef): ObjectSpec {
  const key = segmentKey(asset, rendition, index);
  const ref = { kind: 'segment', renditionId: rendition.id, index } as const;
  if (rendition.kind === 'text') {
    return { asset, key, ref, work: { kind: 'segment', segment: { asset, title, graph, rendition, index } } };
  }
  const segment = { asset, title, graph, rendition, index };
  const place = graph.placeOf(rendition, index);
  // Audio is interleaved with the video in the source, so a viewer's bytes are counted with the video.
  const originBytes = graph.isLead(rendition) ? place.sourceBytes : 0;
  const uncached = { cpuSeconds: graph.cpuSecondsOf(place), originBytes };
  return { asset, key, ref, work: { kind: 'segment', segment }, segment, place, uncached };
}

/** Clips that begin or end alike share that edge. */
export function pieceSpec({ asset, title, graph }: OpenTitle, rendition: Playable, piece: Piece): ObjectSpec {
  const { index, range, isEdge } = piece;
  if (!isEdge) {
    return segmentSpec({ asset, title, graph, rendition, index });
  }
  const cuts = `${range.cutsStart ? 's' : ''}${range.cutsEnd ? 'e' : ''}`;
  return {
    asset,
    ref: { kind: 'segment', renditionId: rendition.id, index },
    isLocal: true,
    key: `${asset.key}/edge/${rendition.id}/${range.startTicks}-${range.endTicks}${cuts}`,
    work: { kind: 'edge', title, rendition, piece },
  };
}

export function iFrameSpec({ asset, title }: OpenTitle, rung: EncodedRung, index: number): ObjectSpec {
  const ref = { kind: 'segment', renditionId: rung.id, index } as const;
  return {
    asset,
    ref,
    isLocal: true,
    key: `${asset.key}/i-frame/${rung.id}/${index}`,
    work: { kind: 'i-frame', title, rung, index },
  };
}

export function titleKey(asset: AssetVersion, revision: number): string {
  return `${asset.key}/title${revisionSuffix({ revision })}`;
}

export function titleSpec(asset: AssetVersion, revision = FIRST_REVISION): ObjectSpec {
  const { profile } = asset;
  const key = titleKey(asset, revision);
  return { asset, key, ref: { kind: 'title', revision }, work: { kind: 'probe', profile, revision } };
}

/** The title with a ladder other than the base one, or with extra codecs. Nodes may differ in those, so each makes its own. */
export function extendedTitleSpec(
  asset: AssetVersion,
  extraCodecs: readonly LadderCodec[],
  known: ProbeResult,
): ObjectSpec {
  const { revision, ladder = [] } = known;
  const spec = titleSpec(asset, revision);
  const key = [spec.key, ...ladder, ...extraCodecs].join('-');
  const profile = { ...asset.profile, extraCodecs };
  return { ...spec, key, isLocal: true, work: { kind: 'probe', profile, revision, known } };
}

/** Throws if the title has no such thing. */
export function specFor(
  found: OpenTitle,
  ref: Exclude<ObjectRef, { kind: 'title' }>,
  store: Store,
): ObjectSpec {
  const { asset, title, graph } = found;
  if (ref.kind === 'segment') {
    const rendition = renditionIn(title, ref.renditionId) ?? missing('such rendition');
    return ref.index < segmentCount(title, rendition)
      ? segmentSpec({ asset, title, graph, rendition, index: ref.index })
      : missing(`segment ${ref.index} in that rendition`);
  }
  if (ref.kind === 'text') {
    const track = title.text.find(({ id }) => id === ref.renditionId) ?? missing('such rendition');
    return { asset, ref, key: `${asset.key}/${track.id}/all`, work: { kind: 'text', title, track } };
  }
  const video = ref.kind === 'poster' ? (posterTrackOf(title) ?? missing('pictures')) : videoOf(title);
  const still =
    ref.kind === 'poster'
      ? posterFor(found, video, ref, store)
      : (spriteOf(title, video, ref.index) ?? missing(`sprite ${ref.index}`));
  const isNewPoster = ref.kind === 'poster' && (video.isCover || video.posterTicks !== undefined);
  const isLocal = isNewPoster || imageSuffix(title) !== '';
  return {
    asset,
    ref,
    isLocal,
    key: `${asset.key}/${still.name}`,
    work: { kind: 'still', title, video, still },
  };
}

/** A poster or sprite that only a clip has. */
export function clipStillSpec({ asset, title }: OpenTitle, video: VideoTrack, still: ImagePlan): ObjectSpec {
  const work = { kind: 'still', title, video, still } as const;
  return { asset, ref: { kind: 'poster' }, isLocal: true, key: `${asset.key}/${still.name}`, work };
}

export function previewSpec(
  { asset, title }: OpenTitle,
  video: VideoTrack,
  preview: PreviewPlan,
): ObjectSpec {
  const work = { kind: 'preview', title, video, preview } as const;
  return { asset, ref: { kind: 'poster' }, isLocal: true, key: `${asset.key}/${preview.name}`, work };
}

/** One that is cached under its exact time is used. Otherwise all times within a frame share one. */
function posterFor(
  { asset, title }: OpenTitle,
  video: VideoTrack,
  poster: PosterOptions,
  store: Store,
): ImagePlan {
  const exact = posterOf(title, video, poster);
  return store.tierOf(`${asset.key}/${exact.name}`)
    ? exact
    : posterOf(title, video, withinFrame(video, poster));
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
