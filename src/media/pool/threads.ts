import { LRUCache } from 'lru-cache';
import { LIMITS } from '../../cgroup.js';
import type { Job, VideoJob } from '../job.js';
import { PRIORITY } from '../protocol.js';
import { toSeconds } from '../ticks.js';
import type { PlacedJob } from './placement.js';
import type { QueuedJob } from './queue.js';

type OwnedJob = PlacedJob & Pick<QueuedJob, 'owner'>;

const MAX_THREADS_PER_JOB = 16;
/** Prefetch aims to make a second of video in this many seconds. */
const AHEAD_SECONDS_PER_SECOND = 0.5;

/**
 * Says how many threads a job gets. Threads shorten the wait but cost about a tenth more CPU, so
 * a waiting viewer gets every free core and prefetch only as many as keep it ahead.
 */
export class ThreadBudget {
  readonly #cores: number;
  /** CPU seconds for each second of video, as last measured. */
  readonly #costs = new LRUCache<string, number>({ max: 1000 });

  constructor(workers: number) {
    this.#cores = Math.min(workers, Math.ceil(LIMITS.cores));
  }

  /** @param elsewhere The jobs of each other worker. */
  threadsFor({ job, priority, owner }: OwnedJob, elsewhere: readonly (readonly OwnedJob[])[]): number {
    if (!encodesVideo(job)) {
      return 1;
    }
    // A job keeps its threads, so one for a seek that is yet to come gets those that it would have after it.
    const isSeeking = owner?.isSeeking === true;
    const isRival = (task: OwnedJob) =>
      !task.cancelled && encodesVideo(task.job) && !(isSeeking && task.owner?.address === owner.address);
    const rivals = elsewhere.filter((tasks) => tasks.some(isRival)).length;
    const share = Math.min(Math.floor(this.#cores / (rivals + 1)), MAX_THREADS_PER_JOB);
    const cost = priority === PRIORITY.prefetch ? this.#costs.get(costKey(job)) : undefined;
    return Math.max(1, Math.min(share, Math.ceil((cost ?? Infinity) / AHEAD_SECONDS_PER_SECOND)));
  }

  record(job: Job, cpuSeconds: number): void {
    if (encodesVideo(job) && job.rung.kind === 'encoded') {
      this.#costs.set(costKey(job), cpuSeconds / toSeconds(job.range.endTicks - job.range.startTicks));
    }
  }
}

/** Even in a copied rung, a clip is encoded up to its first keyframe. */
function encodesVideo(job: Job): job is VideoJob {
  return (
    job.kind === 'video' && !job.isIFrame && (job.rung.kind === 'encoded' || job.range.cutsStart === true)
  );
}

function costKey({ video, rung, derivedFrom }: VideoJob): string {
  const input = derivedFrom?.rung ?? video.coded;
  return [
    derivedFrom?.rung.codec ?? video.codec,
    input.width,
    input.height,
    rung.width,
    rung.height,
    video.frameTicks,
  ].join();
}
