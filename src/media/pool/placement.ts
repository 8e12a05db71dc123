import { type Cursor, isSegmentJob, type Job, ticksSaved } from '../job.js';
import { PRIORITY, type Priority } from '../protocol.js';
import { toTicks } from '../ticks.js';

/** A viewer's job waits for a busy worker only if that spares it this much decoding. */
const WORTH_WAITING_TICKS = toTicks(4);
/** Paused jobs keep their encoders in memory. */
const MAX_JOBS_PER_WORKER = 3;

export interface PlacedJob {
  job: Job;
  priority: Priority;
  cancelled: boolean;
}

export interface WorkerState<Task extends PlacedJob> {
  tasks: readonly Task[];
  cursors: readonly Cursor[];
  isStarted: boolean;
}

export type Placement<Worker, Task> =
  | { kind: 'run'; worker: Worker }
  /** `behind` is the job whose reader it is waiting for. */
  | { kind: 'wait'; behind?: Task };

/**
 * Chooses a job's worker. In a long group of pictures only the worker that decoded the piece
 * before can go on cheaply, and any other would start again from the keyframe. Prefetch is
 * in no hurry, so it always goes in order on one reader.
 */
export function place<Task extends PlacedJob, Worker extends WorkerState<Task>>(
  { job, priority }: Task,
  workers: readonly Worker[],
  queue: readonly Task[] = [],
): Placement<Worker, Task> {
  if (priority === PRIORITY.prefetch && queue.some((other) => leadsInto(other.job, job))) {
    return { kind: 'wait' };
  }
  const admits = (worker: Worker) => hasRoom(worker, priority);
  const [lead] = workers
    .flatMap((worker) => leadsOn<Task, Worker>(worker, job))
    .sort((a, b) => b.saved - a.saved);
  if (lead) {
    const mustFollow = priority === PRIORITY.prefetch || lead.saved > WORTH_WAITING_TICKS;
    if (!lead.behind && (mustFollow ? admits(lead.worker) : lead.worker.tasks.length === 0)) {
      return { kind: 'run', worker: lead.worker };
    }
    if (mustFollow) {
      return { kind: 'wait', behind: lead.behind };
    }
  }
  const hasReader = ({ cursors }: Worker) =>
    isSegmentJob(job) && cursors.some(({ readerKey }) => readerKey === job.readerKey);
  const [worker] = workers
    .filter(admits)
    .sort(
      (a, b) =>
        a.tasks.length - b.tasks.length ||
        Number(hasReader(b)) - Number(hasReader(a)) ||
        Number(b.isStarted) - Number(a.isStarted),
    );
  return worker ? { kind: 'run', worker } : { kind: 'wait' };
}

/** A job runs alone, or by pausing lesser ones. */
export function hasRoom({ tasks }: { tasks: readonly PlacedJob[] }, priority: Priority): boolean {
  return tasks.length < MAX_JOBS_PER_WORKER && tasks.every((task) => task.priority > priority);
}

function leadsInto(earlier: Job, job: Job): boolean {
  const areSegments = isSegmentJob(earlier) && isSegmentJob(job);
  return (
    areSegments && earlier.readerKey === job.readerKey && earlier.range.endTicks === job.range.startTicks
  );
}

/** The readers on a worker that the job could go on from, now or when the job using one ends. */
function leadsOn<Task extends PlacedJob, Worker extends WorkerState<Task>>(worker: Worker, job: Job) {
  const parked = worker.cursors.map((cursor) => ({ cursor, behind: undefined }));
  const inUse = worker.tasks.flatMap((task) => {
    if (task.job.kind !== 'video' && task.job.kind !== 'audio') {
      return [];
    }
    const { readerKey, range } = task.job;
    return [
      {
        cursor: { readerKey, positionTicks: task.cancelled ? range.startTicks : range.endTicks },
        behind: task,
      },
    ];
  });
  return [...parked, ...inUse].flatMap(({ cursor, behind }) => {
    const saved = isSegmentJob(job) ? ticksSaved(job, cursor) : undefined;
    return saved === undefined ? [] : [{ worker, saved, behind }];
  });
}
