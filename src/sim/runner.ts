import { on } from 'node:events';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { Outcome, Value } from './scenario.js';

/** One run of one policy. Its outcome depends on nothing else. */
export interface Run {
  scenario: string;
  values: Record<string, Value>;
  policy: string;
  seed: number;
}

export type FromThread = { done: number } | { outcome: Outcome };

/** Spreads runs over all cores. @param onProgress Takes how many are done, in fractions of a run. */
export async function runAll(
  runs: readonly Run[],
  onProgress: (done: number) => void,
): Promise<Map<Run, Outcome>> {
  const outcomes = new Map<Run, Outcome>();
  const waiting = runs.values();
  const shares = new Map<Worker, number>();
  const threads = Array.from(
    { length: Math.min(runs.length, availableParallelism()) },
    () => new Worker(new URL('./thread.js', import.meta.url)),
  );
  const work = async (thread: Worker) => {
    for (const run of waiting) {
      thread.postMessage(run);
      const messages: AsyncIterable<FromThread[]> = on(thread, 'message');
      for await (const [message] of messages) {
        shares.set(thread, message && 'done' in message ? message.done : 0);
        if (message && 'outcome' in message) {
          outcomes.set(run, message.outcome);
          break;
        }
        onProgress([...shares.values()].reduce((sum, share) => sum + share, outcomes.size));
      }
    }
  };
  try {
    await Promise.all(threads.map(work));
  } finally {
    await Promise.all(threads.map((thread) => thread.terminate()));
  }
  return outcomes;
}
