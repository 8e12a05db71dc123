import { expectedProvenance, isSegmentJob, type Job } from '../../media/job.js';
import type { WorkerPool } from '../../media/pool/pool.js';
import { Cancelled } from '../../media/pool/task.js';
import { isRevisedSince } from '../../media/revisions.js';
import { serializeProbe } from '../../media/stored-title.js';
import { Problem } from '../../problem.js';
import { contentHash } from '../../store/object.js';
import type { Store } from '../../store/store.js';
import type { SpeedModel } from '../admission/speed-model.js';
import type { Fill, FillResult } from './fill.js';
import type { MissHandler } from './fill-table.js';
import type { ObjectSpec } from './object-spec.js';
import { type Planning, planJob } from './plan-job.js';
import { SharedDecodes } from './shared-decodes.js';

/** Jobs hold the segments that they derive from. Past this much, further ones read the source instead. */
const MAX_HELD_BYTES = 64 * 2 ** 20;

/** Makes objects on this node's workers, and offers them to the store. */
export function localTranscoder(store: Store, pool: WorkerPool, speeds: SpeedModel): MissHandler {
  const decodes = new SharedDecodes(speeds);
  let heldBytes = 0;
  return async (spec, fill) => {
    let ownBytes = 0;
    const mayHold = (sizeBytes: number) => {
      const grantedBytes = heldBytes < MAX_HELD_BYTES ? sizeBytes : 0;
      ownBytes += grantedBytes;
      heldBytes += grantedBytes;
      return grantedBytes > 0;
    };
    try {
      return await obtain(spec, fill, { store, speeds, mayHold });
    } finally {
      heldBytes -= ownBytes;
    }
  };

  async function obtain(spec: ObjectSpec, fill: Fill, planning: Planning): Promise<FillResult> {
    const { segment } = spec;
    let { higher } = spec;
    for (let mayShare = true; ; ) {
      const job = await planJob({ ...spec, higher }, planning);
      if (fill.phase === 'abandoned') {
        throw new Cancelled();
      }
      const decodesSource = job.kind === 'video' && job.derivedFrom?.rung.kind !== 'encoded';
      if (!mayShare || !decodesSource || segment?.rendition.kind !== 'encoded' || !speeds.isHeavy(segment)) {
        return make(spec, job, fill);
      }
      const ref = { ...segment, rendition: segment.rendition };
      const turn = await decodes.takeTurn(ref, fill, (signal) => make(spec, job, fill, signal));
      if (turn.kind === 'made') {
        return turn.result;
      }
      higher = turn.kind === 'derive' ? turn.higher : undefined;
      mayShare = turn.kind === 'again';
    }
  }

  /** @param withdrawal Cancels the job, and keeps what it may still send out of the fill. */
  async function make(spec: ObjectSpec, job: Job, fill: Fill, withdrawal?: AbortSignal): Promise<FillResult> {
    const { key, asset, place, uncached } = spec;
    const expected = isSegmentJob(job) ? expectedProvenance(job) : 'origin';
    const isChunked = job.kind === 'video' && job.rung.kind === 'encoded' && !job.isIFrame;
    fill.describe({ making: expected, detail: expected, isChunked });
    fill.enter('queued');
    const ticket = pool.submit({
      job,
      priority: fill.priority,
      read: spec.read ?? ((offset, length, scratch) => asset.source.read(offset, length, scratch)),
      owner: spec.owner,
      isStalled: () => asset.source.isStalled,
      onStart() {
        if (withdrawal?.aborted) {
          return;
        }
        fill.enter('running');
        fill.restart();
        // A scan can outlast a player's timeout, and its next try should find it done.
        if (job.kind === 'probe') {
          fill.retain(fill.priority);
        }
      },
      onFragment: (fragment) => withdrawal?.aborted || fill.append(fragment),
    });
    fill.attach(ticket);
    withdrawal?.addEventListener('abort', ticket.cancel);
    const { outcome, cpuSeconds, sourceBytes } = await ticket.result;
    if (outcome.kind === 'title' && job.kind === 'probe') {
      // An older node would make a corrected rendition in its own wrong way, under the new URLs.
      if (spec.work.kind === 'probe' && isRevisedSince(spec.work.revision, outcome.probe.source)) {
        throw new Problem('conflict', 'This node is of a later release, which treats the file differently.');
      }
      fill.append(serializeProbe(outcome.probe, job.profile));
    }
    const making = outcome.kind === 'segment' && isSegmentJob(job) ? outcome.making : 'origin';
    fill.describe({ making, detail: making, isChunked });
    const body = fill.joined();
    const facts = { making, cost: { cpuSeconds, originBytes: sourceBytes }, place } as const;
    if (outcome.kind === 'segment' && outcome.concealed) {
      return { ...facts, title: asset.epoch.title, body, hash: contentHash(body), isConcealed: true };
    }
    spec.segment?.graph.learn(job, cpuSeconds);
    if (spec.segment && job.kind === 'video') {
      speeds.learn(spec.segment, job, cpuSeconds);
    }
    if (uncached && making === 'derived') {
      store.countSaving({ ...uncached, cpuSeconds: uncached.cpuSeconds - cpuSeconds });
    }
    const { isPlacedElsewhere = false } = spec;
    const object = store.put(asset.epoch, key, body, facts, !isPlacedElsewhere);
    return isPlacedElsewhere ? { ...object, isPlacedElsewhere } : object;
  }
}

/** Feeds a fill from the store, if the object has come there while it waited for another node. */
export async function fillFromStore(
  store: Store,
  spec: ObjectSpec,
  fill: Fill,
): Promise<FillResult | undefined> {
  const hit = store.tierOf(spec.key) && (await store.get(spec.key));
  if (hit) {
    fill.describe({ making: hit.object.making, detail: hit.tier, isChunked: false });
    fill.append(hit.object.body);
  }
  return hit?.object;
}
