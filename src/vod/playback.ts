import type { JobOwner } from '../media/pool/queue.js';
import { PRIORITY, type Priority } from '../media/protocol.js';
import type { Reading } from '../store/replaced-bodies.js';
import type { Store } from '../store/store.js';
import type { Trace } from '../trace.js';
import type { Viewer } from './admission/sessions.js';
import type { ViewerAdmission } from './admission/viewer-admission.js';
import type { BufferedBody, StreamingBody } from './body.js';
import { type ObjectSpec, type PlayableRef, segmentSpec } from './fill/object-spec.js';
import type { Prefetcher } from './fill/prefetcher.js';
import type { Availability, ReadThroughCache, Requester } from './fill/read-through.js';
import type { Candidates } from './refine/candidates.js';

/** Of one viewer's requests for one segment in one batch. More than that is no sign of more viewers. */
const MAX_REPEATS_COUNTED = 4;

/** The one at the other end of a request. */
export interface Client extends Pick<Requester, 'acceptsFragments' | 'onClose' | 'trace'> {
  address: string;
  /** Who is watching. Unset for a request that is no sign of watching, such as HEAD. */
  viewer: Viewer | undefined;
  reading: Reading;
  /** Its response has begun, so it is too late to refuse it. */
  isCommitted?: boolean;
  /** It plays a clip, and will take none of the title's segments from this one on. */
  endIndex?: number;
}

export interface PlaybackDeps {
  store: Store;
  admission: ViewerAdmission;
  cache: ReadThroughCache;
  prefetcher: Prefetcher;
  candidates: Candidates;
}

/** For anything but video and audio. A request that is no sign of watching is never urgent. */
export function requesterOf(
  { address, viewer, onClose, trace }: Client,
  priority: Priority = PRIORITY.urgent,
): Requester {
  return { priority: viewer ? priority : PRIORITY.background, owner: { address }, onClose, trace };
}

/** A request for video or audio: admit it, tell the tiers of it, obtain the segment, and prefetch. */
export async function play(
  deps: PlaybackDeps,
  ref: PlayableRef,
  client: Client,
): Promise<BufferedBody | StreamingBody> {
  const spec = segmentSpec(ref);
  const body = await obtain(deps, ref, spec, client);
  if (ref.rendition.kind !== 'encoded' || 'fragments' in body) {
    return body;
  }
  const old = deps.store.replaced.choose(spec.key, body.hash, client.reading);
  return old ? { cacheStatus: body.cacheStatus, key: spec.key, body: old.body, hash: old.hash } : body;
}

function obtain(
  deps: PlaybackDeps,
  ref: PlayableRef,
  spec: ObjectSpec,
  client: Client,
): Promise<BufferedBody | StreamingBody> {
  const { store, cache, candidates } = deps;
  const { viewer, onClose, acceptsFragments, trace } = client;
  if (!viewer) {
    store.recordUse(spec, 'glance');
    return cache.obtain(spec, requesterOf(client));
  }
  const { priority, owner, prefetch } = enter(
    deps,
    ref,
    spec,
    viewer,
    onClose,
    cache.availabilityOf(spec),
    !client.isCommitted,
  );
  if (client.reading.part !== 'later range') {
    candidates.count(ref, viewer.name);
  }
  return cache.obtain(spec, { priority, owner, acceptsFragments, onClose, trace }, () =>
    prefetch(trace, client.endIndex),
  );
}

/** The same bookkeeping, for a hit that has been sent already. @param times How often this viewer took it. */
export function noteHit(
  deps: PlaybackDeps,
  ref: PlayableRef,
  viewer: Viewer,
  times: number,
  trace: Trace,
): void {
  const { store, cache } = deps;
  const spec = segmentSpec(ref);
  const availability = cache.availabilityOf(spec) === 'coming' ? 'coming' : 'cached';
  const { owner, prefetch } = enter(deps, ref, spec, viewer, (listener) => listener(true), availability);
  prefetch(trace);
  for (let time = 1; time < Math.min(times, MAX_REPEATS_COUNTED); time++) {
    store.recordUse(spec, owner.viewer === undefined ? 'glance' : 'demand');
  }
  store.noteHit(spec.key);
  cache.countSent(spec, times);
  deps.candidates.count(ref, viewer.name);
}

function enter(
  { store, admission, prefetcher }: PlaybackDeps,
  ref: PlayableRef,
  spec: ObjectSpec,
  viewer: Viewer,
  onClose: Client['onClose'],
  availability: Availability,
  mayRefuse = true,
): { priority: Priority; owner: JobOwner; prefetch(trace: Trace, endIndex?: number): void } {
  const { name, prefetchName } = admission.identify(viewer, ref);
  const { use, earlier, owner, priority, isGranted, streamName, refusal, close } = admission.enter(
    { ...viewer, name },
    ref,
    availability,
    mayRefuse,
  );
  for (const request of earlier) {
    const glanced = segmentSpec(request.ref);
    store.recordUse(glanced, request.use);
    store.noteHit(glanced.key);
  }
  // One that counts on trust still earns the segment after it nothing.
  if (owner.viewer === undefined && use !== 'glance') {
    store.recordUse(spec, 'glance');
  }
  store.recordUse(spec, use);
  if (refusal) {
    throw refusal;
  }
  store.follow(`${ref.asset.key} ${ref.graph.isLead(ref.rendition)} ${name}`, spec.key);
  onClose((completed) => close?.(completed));
  const prefetch = (trace: Trace, endIndex?: number) => {
    if (isGranted) {
      const hangUp = prefetcher.follow(streamName ?? prefetchName, ref, owner, trace, endIndex);
      onClose((completed) => completed || hangUp());
    }
  };
  return { priority, owner, prefetch };
}
