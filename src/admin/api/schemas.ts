import { z } from 'zod';

/** The admin API's messages. The routes, the OpenAPI description and the commands all use these. */

const count = z.number().int();
const path = z.string().max(4096).describe('A path in the library, not percent-encoded');
const tier = z.object({ usedBytes: count, capacityBytes: count, objects: count });

const cost = z.object({ cpuSeconds: z.number(), originBytes: z.number() });
const byCause = z.object({ cpu: count, network: count });
const alpha = z.number().describe("The weight of the origin's bandwidth against CPU");
const cursor = z.string().optional().describe('The `next` of the page before');

export const libraryQuery = z.object({
  folder: path.default(''),
  cursor,
});

export const listing = z.object({
  entries: z.array(
    z.object({
      kind: z.enum(['folder', 'file']),
      name: z.string(),
      sizeBytes: count.optional(),
      watch: z
        .string()
        .optional()
        .describe("A file's player page, relative to the server's root, and signed if need be"),
    }),
  ),
  next: z.string().optional(),
});

export const searchQuery = z.object({
  text: z.string().max(256).describe('Words that a path must all have'),
  refresh: z.enum(['true', 'false']).optional().describe('`true` lists the whole library again'),
});

const isComplete = z.boolean().describe('False while the library is still being listed for the first time');
const gap = z.string().optional().describe('Why some of the library could not be listed');

export const found = z.object({
  files: z
    .array(z.object({ path, sizeBytes: count.optional(), watch: z.string() }))
    .describe('The first 200'),
  matches: count,
  searched: count,
  isComplete,
  isRefreshing: z
    .boolean()
    .describe('True while folders are being listed, so that asking again may find more'),
  detail: gap,
});

export const storage = z.object({
  files: count,
  bytes: count.describe('Of the files whose size the origin lists'),
  ladderBytes: count
    .optional()
    .describe('An estimate of every rendition of every file. Unset until a title has been opened'),
  titlesSampled: count.describe('On which that rests'),
  isComplete,
  detail: gap,
});

export const historyQuery = z.object({
  since: z.coerce.number().default(0).describe('Unix time in milliseconds'),
});

export const sample = z.object({
  atMs: count,
  viewers: count,
  alpha,
  jobs: z.object({ running: count, queued: count }),
  sentBytes: count.describe('This and what follows are totals since the start'),
  originBytes: count,
  cpuSeconds: z.number(),
  saved: cost,
  refineSavedBytes: count,
  responses: z.record(z.string(), count),
});

export const recentError = z.object({
  at: z.iso.datetime(),
  level: z.enum(['warning', 'error']),
  message: z.string(),
  cause: z.string().optional(),
  subject: z.string().optional().describe('A URL or a node'),
  count,
});

export const history = z.object({
  samples: z.array(sample).describe('Every 2 s for ten minutes, and every minute for a day'),
  errors: z.array(recentError).describe("The log's last 50 warnings and errors"),
});

export const status = z.object({
  version: z.string(),
  origin: z.string().describe('Without its credentials'),
  mounts: z
    .array(z.object({ prefix: z.string(), origin: z.string(), originBytes: count }))
    .optional()
    .describe('Left out if there are none'),
  uptimeSeconds: count,
  signing: z.boolean(),
  policy: z.string(),
  memory: tier,
  disk: tier,
  workers: count,
  jobs: z.object({ running: count, queued: count }),
  responses: z.record(z.string(), count).describe('By the `detail` of their Cache-Status'),
  cpuSeconds: z.number(),
  originBytes: count,
  saved: cost.optional().describe('What hits and deriving have spared'),
  refineSavedBytes: count.optional().describe('That viewers were not sent, since segments were refined'),
  alpha: alpha.optional(),
  isAlphaFixed: z.boolean().optional().describe('Whether --alpha sets it'),
  viewers: count.optional().describe('Who are playing'),
  intervals: count.optional().describe('That memory holds'),
  steered: byCause.optional().describe('Manifests that left out rungs'),
  blocked: byCause.optional().describe("Newcomers' requests that were refused"),
});

const trouble = z.string().optional().describe('Why it is not used');

export const cluster = z.object({
  master: z.string().nullable(),
  nodes: z
    .array(
      z.object({
        name: z.string(),
        url: z.string(),
        role: z.string().describe('`store`, `controller` or `store,controller`'),
        up: z.boolean(),
        trouble,
        load: z
          .object({
            viewers: count,
            requestRate: z.number().describe('Requests for segments, each second'),
            sending: z.number().describe('Bytes a second'),
            reserved: z.number().describe('The share of its scarcer resource that its viewers have reserved'),
            fetching: z
              .record(z.string(), z.number())
              .describe('Bytes a second from other nodes, by their URLs'),
            isFull: z.boolean(),
            diskShare: z.number(),
            isDraining: z.boolean(),
          })
          .optional()
          .describe('Of a node that is up'),
      }),
    )
    .describe('This node and the others of its mesh, by name'),
  controllers: z.array(z.string()).describe('The master and its backups, in order of priority'),
  elections: z
    .array(z.object({ at: z.iso.datetime(), master: z.string().nullable() }))
    .describe('The last 20 changes of master that this node saw'),
  self: z.string().describe("This node's name"),
  nats: z.enum(['connected', 'unreachable']).optional().describe('In a mesh'),
  parents: z.array(z.object({ name: z.string().optional(), url: z.string(), up: z.boolean(), trouble })),
  children: z.array(z.string()).describe('The nodes that have this one among their parents'),
  links: z
    .array(
      z.object({ from: z.string(), to: z.string(), delaySeconds: z.number(), bytesPerSecond: z.number() }),
    )
    .describe('As declared, or else as measured'),
});

const objectName = z.string().max(256);

export const objectsQuery = z.object({
  path: path.min(1).describe('A title'),
  prefix: objectName.default('').describe("What the objects' names begin with, such as `720p/` or `block/`"),
  cursor: objectName.optional().describe('The `next` of the page before'),
});

export const keptObjects = z.object({
  policy: z.string(),
  alpha,
  objects: z.array(
    z.object({
      name: z.string().describe('Such as `720p/12`, `title` or `block/3`'),
      tier: z.enum(['memory', 'disk']),
      making: z.string(),
      sizeBytes: count,
      cost: cost.describe('What making it took'),
      refineSavedBytes: count
        .optional()
        .describe('By how much refining shrank it. 0 if that was tried in vain'),
      rate: z
        .number()
        .optional()
        .describe('Requests a second expected for it. This and what follows are given under RAC'),
      remake: cost
        .optional()
        .describe('What making it again would take, from the cheapest source that is held'),
      cpuSecondsPerSecond: z.number().optional().describe('The CPU that would be spent without it'),
      originBytesPerSecond: z.number().optional().describe('The bandwidth that would be spent without it'),
      value: z
        .number()
        .optional()
        .describe('Those two as shares of the capacity, weighed by α, for each byte. The lowest goes first'),
      isWarmed: z.boolean().optional().describe('It was warmed lately, and goes last whatever its value'),
    }),
  ),
  next: z.string().optional(),
});

export const titleQuery = z.object({ path: path.min(1).describe('A title') });

export const summary = z.object({
  seconds: z.number(),
  hasVideo: z.boolean(),
  hasPoster: z.boolean().describe('Audio has one if it has a cover'),
  warnings: z.array(z.string()).describe('Why it plays only in part'),
});

export const copies = z.object({
  watch: z.string().describe('Its player page, as in a listing'),
  sizeBytes: count,
  slots: count.describe("The title's length, in encoded segments"),
  seconds: z.number(),
  renditions: z.array(z.string()),
  copies: z.array(
    z.object({
      node: z.string(),
      rendition: z.string(),
      ranges: z.array(z.tuple([count, count])).describe('Each a first slot and the one after the last'),
    }),
  ),
});

export const purgeRequest = z.object({
  path: path.min(1).describe('A title, a folder, `/` for everything, or the start of a path followed by `*`'),
});

export const purged = z.object({ objects: count, bytes: count });

export const warmRequest = z.object({
  path: path.min(1).describe('A title, a folder, or `/` for everything'),
  refine: z.boolean().optional().describe('Whether to encode the video again, smaller, in idle time'),
});

export const warmEvent = z.discriminatedUnion('event', [
  z.object({
    event: z.literal('progress'),
    title: z.string(),
    titleNumber: count,
    titles: count,
    done: count,
    total: count,
  }),
  z.object({
    event: z.literal('failed'),
    title: z.string().describe('Or a folder or link that was left out'),
    detail: z.string(),
  }),
  z.object({
    event: z.literal('finished'),
    titles: count,
    failed: count,
    unlisted: count.optional().describe('Folders that could not be listed'),
    made: count,
    cached: count,
    evicted: count.describe('Objects that were not on disk by the end of their title'),
    refined: z.object({ segments: count, savedBytes: count }).optional().describe('If that was asked for'),
  }),
]);

export const drainEvent = z.object({
  event: z.enum(['progress', 'finished']),
  titlesLeft: count,
  moved: count.describe('Objects that other stores have taken'),
  viewers: count.describe('Who are still playing from this node'),
  detail: z.string().optional().describe('Why segments that should have been moved were not'),
});

const titleSeconds = z.number().min(0).max(999_999_999);
const tokenLimits = z.object({
  start: titleSeconds
    .optional()
    .describe('The token opens nothing before this time in the title, in seconds'),
  end: titleSeconds.optional().describe('Nor anything from this time on'),
  maxHeight: z.int().min(1).max(99_999).optional().describe('Nor any rung above this one, such as 720'),
});

export const signRequest = z
  .looseObject({
    path: path.min(1).describe('A title, or a folder with a slash at its end'),
    seconds: z
      .number()
      .positive()
      .max(1e10)
      .default(6 * 3600)
      .describe('How long the signature lasts'),
    ...tokenLimits.shape,
  })
  .superRefine((request, context) => {
    // Other unknown keys are ignored. To ignore `max_height` would give a token that opens every rung.
    for (const key of Object.keys(request)) {
      const letters = key.toLowerCase().replace(/[-_]|seconds$/g, '');
      const meant = Object.keys(tokenLimits.shape).find((name) => name.toLowerCase() === letters);
      if (meant !== undefined && meant !== key) {
        context.addIssue({ code: 'custom', path: [key], message: `Write it as ${meant}` });
      }
    }
  });

export const signed = z.object({
  url: z
    .string()
    .describe(
      "A title's master playlist, or a folder under /raw (under /v, if it has limits), relative to the server's root",
    ),
  expires: z.iso.datetime(),
  limits: tokenLimits
    .optional()
    .describe(
      'Those that were asked for. A release that knows no limits leaves this out, and signs without them',
    ),
});

export const problem = z.object({ type: z.string(), title: z.string(), status: count, detail: z.string() });
