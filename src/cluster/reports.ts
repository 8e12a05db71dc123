import { z } from 'zod';
import { amount, count, demandRows, word } from './protocol.js';

/** What the nodes of a mesh tell each other through NATS. */

export const SUBJECTS = {
  reports: 'weir.reports',
  purges: 'weir.purges',
  /** Asks one node for all that it holds. */
  questions: (id: string) => `weir.questions.${id}`,
  /** Where that is sent. */
  inventories: (id: string) => `weir.inventories.${id}`,
};

export const REPORT_EVERY_MS = 1000;
/** Keeps a message well under the megabyte that NATS allows by default. */
export const MAX_HOLDING_NUMBERS = 30_000;

const holdingRows = z.array(z.array(z.number().int()).min(2));
const links = z.array(z.object({ from: word, to: word, delaySeconds: amount, secondsPerByte: amount }));

/** What changes seldom. It comes with an inventory, and in a report now and then. */
const profile = z.object({
  name: word,
  url: z.url({ protocol: /^https?$/ }),
  startedMs: amount,
  recipeId: word,
  cpuCapacity: z.number().positive(),
  declaredLinks: links,
  /** From the node to each other. */
  measuredLinks: links,
});
export type Profile = z.output<typeof profile>;

export const report = z.object({
  id: word,
  /** Counts the node's reports. After a gap its inventory is asked for. */
  number: count,
  freeWorkers: count,
  /** The clock by which its demand fades. */
  turnovers: amount,
  /** The rows that have changed. */
  holdings: holdingRows,
  demand: demandRows,
  profile: profile.optional(),
  isLeaving: z.boolean().optional(),
});
export type Report = z.output<typeof report>;

export const question = z.object({ from: word });

/** One part of all that a node holds. */
export const inventory = z.object({
  id: word,
  /** Of the last report before it. */
  number: count,
  part: count,
  isLast: z.boolean(),
  profile,
  holdings: holdingRows,
});
export type Inventory = z.output<typeof inventory>;
