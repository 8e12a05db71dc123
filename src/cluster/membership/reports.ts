import { z } from 'zod';
import { amount, count, demandRows, word } from '../transport/protocol.js';

/** What the nodes of a mesh tell each other through NATS. */

export const SUBJECTS = {
  reports: 'weir.reports',
  purges: 'weir.purges',
  elections: 'weir.elections',
  /** Asks the master where to send a viewer. */
  viewers: (id: string) => `weir.viewers.${id}`,
  /** Asks a node with no link to the requester for a sign of life. */
  pings: (id: string) => `weir.pings.${id}`,
  /** Gives a store background work. */
  rebalance: (id: string) => `weir.chores.${id}`,
  /** Tells a node that is being drained how far that has got. */
  drains: (id: string) => `weir.drains.${id}`,
  /** Asks one node for all that it holds. */
  questions: (id: string) => `weir.questions.${id}`,
  /** Where that is sent. */
  inventories: (id: string) => `weir.inventories.${id}`,
};

export const REPORT_EVERY_MS = 1000;
/** Keeps a message well under the megabyte that NATS allows by default. */
export const MAX_HOLDING_NUMBERS = 30_000;

const holdingRows = z.array(z.array(z.number().int()).min(3));
const links = z.array(z.object({ from: word, to: word, delaySeconds: amount, secondsPerByte: amount }));

export const ROLES = ['store', 'controller'] as const;
export type Role = (typeof ROLES)[number];
export const roles = z.array(z.enum(ROLES));

const load = z.object({
  viewers: count,
  /** For segments, each second of the last half minute or so. */
  requestRate: amount,
  /** Bytes a second, to viewers and to other nodes. */
  sending: amount,
  /** Bytes a second from other nodes, by their URLs. Trickles are left out. */
  fetching: z.record(z.string(), amount),
  /** The share of its scarcer resource that its viewers have reserved. */
  reserved: amount,
  /** It has just refused a newcomer. */
  isFull: z.boolean(),
  diskShare: amount,
  isDraining: z.boolean(),
  /** How often it has been told to drain. Each time all its titles are gone through. */
  drains: count,
});
export type Load = z.output<typeof load>;

export const NO_LOAD: Load = {
  viewers: 0,
  requestRate: 0,
  sending: 0,
  fetching: {},
  reserved: 0,
  isFull: false,
  diskShare: 0,
  isDraining: false,
  drains: 0,
};

/** What changes seldom. It comes with an inventory, and in a report now and then. */
const profile = z.object({
  name: word,
  url: z.url({ protocol: /^https?$/ }),
  startedMs: amount,
  recipeId: word,
  roles,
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
  load,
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
