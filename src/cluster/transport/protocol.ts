import { z } from 'zod';
import { MAX_VERSIONS } from '../../policy/model/graph.js';

/** What nodes ask of each other over HTTP. Raise the version for any change that an earlier release would misread. */
export const PROTOCOL_VERSION = 1;

export const MAX_HOPS = 32;
export const MAX_READ_BYTES = 8 * 2 ** 20;
export const MAX_PING_BYTES = 2 ** 20;

export interface Operation<Request, Head> {
  name: string;
  request: z.ZodType<Request>;
  head: z.ZodType<Head>;
}

function operation<Request, Head>(
  name: string,
  request: z.ZodType<Request>,
  head: z.ZodType<Head>,
): Operation<Request, Head> {
  return { name, request, head };
}

export const count = z.number().int().nonnegative();
export const amount = z.number().nonnegative();
export const word = z.string().max(256);
const path = z.string().max(4096);
/** JSON writes infinity as null. */
const cost = amount.nullable().transform((value) => value ?? Infinity);
const costs = z.array(cost).max(MAX_VERSIONS).readonly();
const names = z.array(word).max(MAX_HOPS);
const nothing = z.object({});
const priority = z.literal([0, 1, 2]);
const making = z.enum(['origin', 'remux', 'transcode', 'derived']);
/** A release without refinement drops it. */
const refinement = z.object({ fromHash: word, savedBytes: count }).optional();

/** Everything whose path, with a slash added, begins with the prefix was purged at that time. */
export const purge = z.object({ prefix: path, atMs: amount });
export type Purge = z.output<typeof purge>;

/** How far a child has read its parent's purges. It holds until the parent restarts. */
const purgeCursor = z.object({ run: word, count });
export type PurgeCursor = z.output<typeof purgeCursor>;

export const demandRows = z.array(
  z.object({
    title: word,
    ladder: word,
    fullLadder: word.optional(),
    tracks: z.array(count).max(MAX_VERSIONS),
    slots: count.max(1e6),
    version: count.max(MAX_VERSIONS - 1),
    starts: count,
    ranges: z.array(count),
  }),
);

/** A child's call to its parent, once a second. */
export const HELLO = operation(
  'hello',
  z.object({ name: word, wantsPurges: z.boolean(), purges: purgeCursor.optional(), demand: demandRows }),
  z.object({
    name: word,
    recipeId: word,
    /** A way up from the parent, itself first, to each node above it. */
    lineages: z.array(z.array(z.object({ id: word, name: word })).max(MAX_HOPS)),
    purges: z.object({ cursor: purgeCursor, since: z.array(purge), hasMore: z.boolean() }),
  }),
);

/** For measuring a link. The body has that many bytes. */
export const PING = operation(
  'ping',
  z.object({ bytes: count.max(MAX_PING_BYTES) }),
  z.object({ name: word }),
);

export const STAT = operation(
  'stat',
  z.object({ path }),
  z.object({ sizeBytes: count, version: word, purges: purgeCursor }),
);

export const READ = operation(
  'read',
  z.object({ path, version: word, offset: count, length: count.max(MAX_READ_BYTES) }),
  nothing,
);

export const LIST = operation(
  'list',
  z.object({ folder: path, cursor: path.optional() }),
  z.object({
    entries: z.array(z.object({ kind: z.enum(['folder', 'file']), name: path, sizeBytes: count.optional() })),
    next: path.optional(),
  }),
);

export const NAMES = operation(
  'names',
  z.object({ folder: path, prefix: path, anyCase: z.array(path).max(4).optional() }),
  z.object({ names: z.array(path).optional() }),
);

export const RAW = operation(
  'raw',
  z.object({
    target: z.string(),
    method: z.enum(['GET', 'HEAD']),
    headers: z.record(z.string(), z.string()),
  }),
  z.object({ status: count, fields: z.array(z.tuple([z.string(), z.string()])) }),
);

/** One of an asset version's objects. */
const item = z.discriminatedUnion('kind', [
  /** A node that does not know the revision answers with its own. */
  z.object({ kind: z.literal('title'), revision: count.optional() }),
  z.object({ kind: z.literal('segment'), renditionId: word, index: count }),
  z.object({ kind: z.literal('text'), renditionId: word }),
  z.object({ kind: z.literal('sprite'), index: count }),
  z.object({ kind: z.literal('poster'), seconds: amount.optional(), width: count.optional() }),
]);

const chainRoute = z.object({
  kind: z.literal('chain'),
  /** The ids of the nodes that it has passed. */
  via: names,
  /** What the sender calls the title, if its ladder is not the base one. Versions are numbered by that. */
  title: word.optional(),
  /** For video and audio: CCRA's search, and the hops from the sender down to the requester. */
  probe: z
    .object({
      search: z.object({
        alpha: amount.max(1),
        node: count,
        distance: amount,
        best: z.object({ node: count, cost: amount }).optional(),
      }),
      stops: z.array(z.object({ rates: costs, held: count, linkCosts: costs, loss: cost })).max(MAX_HOPS),
    })
    .optional(),
});
export type ChainRoute = z.output<typeof chainRoute>;

const meshRoute = z.object({
  kind: z.literal('mesh'),
  /** Of the last node: send a copy that it holds, see that it is made once, or make it there. */
  errand: z.enum(['copy', 'arrange', 'make']),
  /** The nodes after the receiver. */
  onward: names,
  /** The nodes so far that will keep it. */
  keepers: names,
  /** The node that hands the job over, if it keeps blocks of the source. */
  sourceAt: word.optional(),
  /** Nodes that have just failed to send it. */
  avoid: names,
  /** Those of the title, so that a node which has not heard of one yet gives nothing from before it. */
  purges: z.array(purge),
});
export type MeshRoute = z.output<typeof meshRoute>;

/** En-route placement's decision on its way down. Positions count from the receiver. */
const descent = z.object({
  keepers: z.array(count).max(MAX_HOPS),
  costs,
  copy: z.object({ version: count, alpha: amount.max(1), cpuCosts: costs }),
});
export type PlacementDecision = z.output<typeof descent>;

const objectRequest = z.object({
  /** By which `SET_PRIORITY` names it. */
  id: word,
  path,
  editionId: word,
  item,
  priority,
  route: z.discriminatedUnion('kind', [chainRoute, meshRoute]),
});
export type ObjectRequest = z.output<typeof objectRequest>;

const objectHead = z.discriminatedUnion('outcome', [
  /** The requester is to look elsewhere, or make it. */
  z.object({ outcome: z.literal('declined') }),
  /** `isHeld` says that no job is waited for, so that the time it takes is the link's. */
  z.object({ outcome: z.literal('sent'), making, isHeld: z.boolean(), descent: descent.optional() }),
]);
export type ObjectHead = z.output<typeof objectHead>;

export const OBJECT = operation('object', objectRequest, objectHead);

/** What is known of an object only when it is whole. */
export const objectEnd = z.object({
  making,
  cost: z.object({ cpuSeconds: amount, originBytes: amount }),
  isConcealed: z.boolean(),
  refinement,
});

/** A viewer now waits for an object that was asked for ahead. */
export const SET_PRIORITY = operation('hurry', z.object({ id: word, priority }), nothing);

const place = z.object({
  title: word,
  ladder: word,
  version: count,
  slot: count,
  span: count,
  slots: count,
  sourceBytes: z.number(),
  effort: amount,
});

/** One page of what a node's disk holds of a title, for background work. */
export const HELD = operation(
  'held',
  z.object({ titleHash: z.number().int(), after: z.string().optional() }),
  z.object({
    objects: z.array(
      z.object({ key: z.string(), title: path, making, cost: objectEnd.shape.cost, place: place.optional() }),
    ),
    ladder: z
      .array(
        z.object({
          track: count,
          fromSourceSeconds: cost,
          decodeSeconds: cost,
          encodeSeconds: cost,
          sources: count.optional(),
        }),
      )
      .readonly()
      .optional(),
  }),
);

/** The body is the object, unless that has gone or been replaced since it was listed. */
export const COPY = operation(
  'copy',
  z.object({ key: z.string(), making, purges: z.array(purge) }),
  z.object({ isHeld: z.boolean(), refinement }),
);

/** What has come of refining the segment's bytes with that hash. When `done`, the body is the better ones, if any. */
export const REFINEMENT = operation(
  'refinement',
  z.object({ key: word, fromHash: word }),
  z.object({ state: z.enum(['none', 'working', 'done']) }),
);

/** The named node has a `REFINEMENT` to give. */
export const REFINED = operation('refined', z.object({ key: word, fromHash: word, name: word }), nothing);

export const failure = z.object({ kind: word, message: z.string() });

export function routeOf({ name }: Pick<Operation<unknown, unknown>, 'name'>): string {
  return `/peer/${PROTOCOL_VERSION}/${name}`;
}
