import { LRUCache } from 'lru-cache';
import type { Job } from '../job.js';
import { PRIORITY, type Priority } from '../protocol.js';

/** By the priority of the job that wants to join, so that lesser work never keeps a viewer's out. */
const MAX_QUEUED_JOBS: Record<Priority, number> = {
  [PRIORITY.urgent]: 1000,
  [PRIORITY.background]: 500,
  [PRIORITY.prefetch]: 250,
};

/** Whom a job is for. */
export interface JobOwner {
  address: string;
  /** Unset until the viewer has played on, since anyone can make up a name. */
  viewer?: string | undefined;
  /** The viewer is about to seek to this job's segment, and will then give up its other jobs. */
  isSeeking?: boolean;
}

export interface QueuedJob {
  job: Pick<Job, 'kind'>;
  priority: Priority;
  owner?: JobOwner | undefined;
}

/** Those who take turns, innermost first: each viewer's video and audio and each other kind of job, then each address. */
const FLOWS: ((task: QueuedJob) => string)[] = [
  ({ owner, job, priority }) => `${priority} ${owner?.address} ${job.kind} ${owner?.viewer}`,
  ({ owner, priority }) => `${priority} ${owner?.address}`,
];

/** The jobs that wait for a worker: by priority, and within one in round robin, so that no client's pile is in another's way. */
export class JobQueue<Task extends QueuedJob> {
  /** With the tick at which each joined. */
  readonly #tasks = new Map<Task, number>();
  /** The tick at which each flow last had a job begin or end. */
  readonly #servedAt = new LRUCache<string, number>({ max: 10_000 });
  #tick = 0;

  get size(): number {
    return this.#tasks.size;
  }

  /** Oldest first. */
  get tasks(): Task[] {
    return [...this.#tasks.keys()];
  }

  /** When the queue is full, the job of that priority whose turn would come last leaves it, and is returned. */
  add(task: Task): Task | undefined {
    this.putBack(task);
    if (this.size <= MAX_QUEUED_JOBS[task.priority]) {
      return undefined;
    }
    const last = this.#sorted(this.tasks.filter(({ priority }) => priority === task.priority)).at(-1) ?? task;
    this.remove(last);
    return last;
  }

  /** For a job that has been let in before. */
  putBack(task: Task): void {
    this.#tasks.set(task, ++this.#tick);
  }

  remove(task: Task): void {
    this.#tasks.delete(task);
  }

  /** To be called as a job begins, and as it ends. */
  charge(task: Task): void {
    for (const flowOf of FLOWS) {
      this.#servedAt.set(flowOf(task), ++this.#tick);
    }
  }

  /** In the order in which they should run. */
  inTurn(): Task[] {
    return this.#sorted(this.tasks);
  }

  #sorted(tasks: Task[]): Task[] {
    let order = tasks;
    for (const flowOf of FLOWS) {
      const counts = new Map<string, number>();
      const ranked = order.map((task) => {
        const flow = flowOf(task);
        const round = counts.get(flow) ?? 0;
        counts.set(flow, round + 1);
        return {
          task,
          round,
          waitingSince: Math.max(this.#tasks.get(task) ?? 0, this.#servedAt.get(flow) ?? 0),
        };
      });
      ranked.sort(
        (one, other) =>
          one.task.priority - other.task.priority ||
          one.round - other.round ||
          one.waitingSince - other.waitingSince,
      );
      order = ranked.map(({ task }) => task);
    }
    return order;
  }
}
