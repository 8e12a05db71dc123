import {
  deriveFrom,
  type Job,
  type Provenance,
  planSegment,
  planText,
  type SegmentJob,
} from '../../media/job.js';
import { derivationSources, segmentAt, segmentRange } from '../../media/renditions.js';
import { planImage } from '../../media/thumbnails.js';
import type { Rung } from '../../media/title.js';
import type { Store } from '../../store/store.js';
import type { AssetVersion } from '../assets/versions.js';
import { type ObjectSpec, type SegmentRef, segmentKey } from './object-spec.js';

/** Asked before a job takes that many bytes of a cached segment into the queue. */
type MayHold = (sizeBytes: number) => boolean;

export function planJob({ asset, work }: ObjectSpec, store: Store, mayHold: MayHold): Job | Promise<Job> {
  const { sizeBytes } = asset.source;
  switch (work.kind) {
    case 'probe':
      return { kind: 'probe', sizeBytes, profile: work.profile };
    case 'segment':
      return planCheapest(work.segment, store, mayHold);
    case 'text':
      return planText(workerKey(asset), work.title, work.track);
    case 'sidecar':
      return { kind: 'sidecar', sizeBytes, language: work.language };
    case 'still':
      return planImage(workerKey(asset), work.title, work.video, work.still);
  }
}

/** The cached segments that this one can be made from, smallest first. One that was itself derived cannot serve. */
export function* cachedSourceRenditions(
  { asset, title, rendition, index }: SegmentRef,
  store: Store,
): Generator<{ rung: Rung; index: number; key: string }, undefined> {
  for (const rung of derivationSources(title, rendition)) {
    const covering = segmentAt(title, rung, segmentRange(title, rendition, index).startTicks);
    const key = segmentKey(asset, rung, covering);
    if (store.factsOf(key)?.making === firstGenerationOf(rung)) {
      yield { rung, index: covering, key };
    }
  }
}

async function planCheapest(ref: SegmentRef, store: Store, mayHold: MayHold): Promise<SegmentJob> {
  const job = planSegment(workerKey(ref.asset), ref.title, ref.rendition, ref.index);
  for (const { rung, index, key } of cachedSourceRenditions(ref, store)) {
    const source = (await store.get(key))?.object;
    if (job.kind === 'video' && source?.making === firstGenerationOf(rung) && mayHold(source.body.length)) {
      store.recordUse({ key, place: ref.graph.placeOf(rung, index) }, 'input');
      return deriveFrom(job, rung, source.body, source.hash);
    }
  }
  return job;
}

function firstGenerationOf(rung: Rung): Provenance {
  return rung.kind === 'remux' ? 'remux' : 'transcode';
}

/** A reader that was opened before a purge still holds bytes from before it, and must not be used after. */
function workerKey({ key, epoch }: AssetVersion): string {
  return `${key}/${epoch.serial}`;
}
