import { Worker } from 'node:worker_threads';
import { AV_LOG_QUIET } from 'node-av/constants';
import { Log } from 'node-av/lib';
import { errorMessage, Problem } from '../../problem.js';
import type { Job, Outcome } from '../job.js';
import type { Ending, Priority, ToWorker } from '../protocol.js';
import { Input } from './libav/input.js';
import { probe } from './probe/probe.js';
import { Readers } from './readers.js';
import { makeSegment, refineSegment } from './segment.js';
import { convertSidecar } from './sidecar.js';
import { SourceSocket } from './source-socket.js';
import type { JobContext, Steps } from './steps.js';
import { lifelineLoaded } from './without-root.js';

/** A worker process. It runs the most urgent of its jobs, a slice at a time. */

const SLICE_MS = 10;
const HEARTBEAT_MS = 500;

interface Task {
  id: number;
  priority: Priority;
  steps: Steps<Outcome | undefined>;
  cpuSeconds: number;
}

const tasks = new Map<number, Task>();
const socket = new SourceSocket();
const readers = new Readers((cursors) => socket.send({ type: 'cursors', cursors }));
let scheduled = false;
let heartbeatAt = 0;

function startJob(job: Job, context: JobContext): Steps<Outcome> {
  if (job.kind === 'sidecar') {
    return convertSidecar(job, socket.bytesOf(job.sizeBytes), context);
  }
  if (job.kind === 'refine') {
    return refineSegment(job, socket.bytesOf(job.original.container.sizeBytes), readers, context);
  }
  return job.kind === 'probe'
    ? probe(job, socket.bytesOf(job.sizeBytes), context)
    : makeSegment(job, socket.bytesOf(job.container.sizeBytes), readers, context);
}

function receive(message: ToWorker): void {
  const { id } = message;
  const task = tasks.get(id);
  if (message.type === 'run') {
    const steps = startJob(message.job, {
      threads: message.threads,
      sendFragment: (bytes) => socket.send({ type: 'fragment', id, bytes }),
      reportScan: () => socket.send({ type: 'scanning', id }),
    });
    tasks.set(id, { id, priority: message.priority, steps, cpuSeconds: 0 });
    schedule();
  } else if (task && message.type === 'prioritise') {
    task.priority = message.priority;
  } else if (task) {
    advance(task, () => {
      task.steps.return(undefined);
      return { type: 'cancelled' };
    });
  }
}

function schedule(): void {
  if (!scheduled && tasks.size > 0) {
    scheduled = true;
    setImmediate(runSlice);
  }
}

function runSlice(): void {
  scheduled = false;
  const [task] = [...tasks.values()].sort((a, b) => a.priority - b.priority);
  if (task) {
    advance(task, () => {
      const deadline = performance.now() + SLICE_MS;
      let step = task.steps.next();
      while (!step.done && performance.now() < deadline) {
        step = task.steps.next();
      }
      return step.done && step.value ? { type: 'done', outcome: step.value } : undefined;
    });
  }
  if (performance.now() - heartbeatAt > HEARTBEAT_MS) {
    heartbeatAt = performance.now();
    socket.send({ type: 'alive' });
  }
  schedule();
}

/** Runs some of a task, charges it the CPU of every thread meanwhile, and reports if it has ended. */
function advance(task: Task, work: () => Ending | undefined): void {
  const before = process.cpuUsage();
  socket.jobId = task.id;
  let ending: Ending | undefined;
  try {
    ending = work();
  } catch (error) {
    ending = {
      type: 'failed',
      kind: error instanceof Problem ? error.kind : 'internal',
      message: errorMessage(error),
    };
  }
  const { user, system } = process.cpuUsage(before);
  task.cpuSeconds += (user + system) / 1e6;
  if (ending) {
    tasks.delete(task.id);
    socket.send({
      type: 'ended',
      id: task.id,
      ending,
      cpuSeconds: task.cpuSeconds,
      leakedBytes: Input.leakedBytes,
    });
  }
}

new Worker(new URL('./lifeline.js', import.meta.url), { workerData: lifelineLoaded });
Log.setLevel(AV_LOG_QUIET);
// Ctrl-C and service managers signal the whole group. The server decides when its workers stop.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {});
}
process.on('message', receive);
socket.send({ type: 'alive' });
