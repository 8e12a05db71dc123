import { planIFrame } from '../../media/i-frames.js';
import {
  deriveFrom,
  type Job,
  type Provenance,
  planSegment,
  planText,
  rushed,
  type SegmentJob,
} from '../../media/job.js';
import { planPreview } from '../../media/preview.js';
import { derivationSources, segmentAt, segmentRange } from '../../media/renditions.js';
import { planImage } from '../../media/thumbnails.js';
import type { Rung, Title } from '../../media/title.js';
import { chooseSource } from '../../policy/fill/source-choice.js';
import type { Store } from '../../store/store.js';
import { lowestRung, type SpeedModel } from '../admission/speed-model.js';
import type { AssetVersion } from '../assets/versions.js';
import { type MadeSegment, type ObjectSpec, type SegmentRef, segmentKey } from './object-spec.js';

export interface Planning {
  store: Store;
  speeds: SpeedModel;
  /** Asked before a job takes that many bytes of a cached segment into the queue. */
  mayHold(sizeBytes: number): boolean;
}

export function planJob({ asset, work, higher }: ObjectSpec, planning: Planning): Job | Promise<Job> {
  const { sizeBytes } = asset.source;
  switch (work.kind) {
    case 'probe':
      return { kind: 'probe', sizeBytes, profile: work.profile, known: work.known };
    case 'segment':
      return planCheapest(work.segment, higher, planning);
    case 'edge': {
      const { title, rendition, piece } = work;
      return planSegment(workerKey(asset, title), title, rendition, piece.index, piece.range);
    }
    case 'i-frame':
      return planIFrame(workerKey(asset, work.title), work.title, work.rung, work.index);
    case 'text':
      return planText(workerKey(asset, work.title), work.title, work.track);
    case 'sidecar':
      return { kind: 'sidecar', sizeBytes, language: work.language, frameTicks: work.frameTicks };
    case 'preview':
      return planPreview(workerKey(asset, work.title), work.title, work.video, work.preview);
    case 'still':
      return planImage(workerKey(asset, work.title), work.title, work.video, work.still);
  }
}

/** A cached segment of a higher rung, which a job can decode in place of the source. */
export interface SourceSegment {
  rung: Rung;
  index: number;
  key: string;
}

/** The one from which this segment is cheapest to make, if any. One that was itself derived cannot serve. */
export function findSourceSegment(
  { asset, title, graph, rendition, index }: SegmentRef,
  store: Store,
): SourceSegment | undefined {
  if (rendition.kind !== 'encoded') {
    return undefined;
  }
  const { startTicks } = segmentRange(title, rendition, index);
  const rungs = derivationSources(title, rendition);
  const cachedAt = (version: number): SourceSegment | undefined => {
    const rung = rungs.find((each) => each === graph.versions[version]);
    if (!rung) {
      return undefined;
    }
    const covering = segmentAt(title, rung, startTicks);
    const key = segmentKey(asset, rung, covering);
    return store.factsOf(key)?.making === firstGenerationOf(rung)
      ? { rung, index: covering, key }
      : undefined;
  };
  const wanted = graph.versions.indexOf(rendition);
  return cachedAt(chooseSource(graph.ladder, wanted, (version) => cachedAt(version) !== undefined));
}

async function planCheapest(
  ref: SegmentRef,
  higher: MadeSegment | undefined,
  { store, speeds, mayHold }: Planning,
): Promise<SegmentJob> {
  const { asset, title, graph, rendition, index } = ref;
  const job = planSegment(workerKey(asset, title), title, rendition, index);
  if (job.kind !== 'video' || rendition.kind !== 'encoded') {
    return job;
  }
  const source = findSourceSegment(ref, store);
  if (higher && source?.rung.kind !== 'encoded' && mayHold(higher.object.body.length)) {
    return deriveFrom(job, higher.rung, higher.object.body, higher.object.hash);
  }
  const paced = speeds.isRushed(ref, rendition) ? rushed(job) : job;
  // A heavy copy takes as long to decode as the source, and what is derived from it can serve no lower rung.
  if (!source || (source.rung.kind === 'remux' && rendition !== lowestRung(title) && speeds.isHeavy(ref))) {
    return paced;
  }
  // It may have been evicted, replaced or damaged since it was found.
  const object = (await store.get(source.key))?.object;
  if (object?.making !== firstGenerationOf(source.rung) || !mayHold(object.body.length)) {
    return paced;
  }
  store.recordUse({ key: source.key, place: graph.placeOf(source.rung, source.index) }, 'input');
  return deriveFrom(source.rung.kind === 'remux' ? paced : job, source.rung, object.body, object.hash);
}

function firstGenerationOf(rung: Rung): Provenance {
  return rung.kind === 'remux' ? 'remux' : 'transcode';
}

/** An open reader holds bytes from before a purge, and the facts of one revision of the title. It must serve no other. */
export function workerKey({ key, epoch }: AssetVersion, { probe }: Title): string {
  return `${key}/${epoch.serial}/${probe.revision}`;
}
