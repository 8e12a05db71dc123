import type { z } from 'zod';
import { copiesOf } from '../../edge/copies.js';
import type { Draining } from '../../edge/draining.js';
import type { Edge } from '../../edge/edge.js';
import type { Pressure } from '../../edge/pressure.js';
import type { Warmer } from '../../edge/warm.js';
import type { WorkerPool } from '../../media/pool/pool.js';
import type { Origin } from '../../origin/origin.js';
import { checkPath, encodePath, joinPath } from '../../origin/path.js';
import type { Demand } from '../../policy/demand.js';
import { Problem } from '../../problem.js';
import type { Purged, Store, Tier } from '../../store/store.js';
import type { ClusterFacts } from '../cluster-facts.js';
import type { Metrics } from '../metrics.js';
import type { Signer } from '../signatures.js';
import * as schemas from './schemas.js';

const CONSOLE_LINK_SECONDS = 24 * 3600;

export interface ApiParts {
  origin: Origin;
  store: Store;
  pool: WorkerPool;
  edge: Edge;
  pressure: Pressure;
  knowledge: { demand: Demand; alpha(): number };
  warmer: Warmer;
  signer: Signer;
  metrics: Metrics;
  cluster: ClusterFacts;
  draining: Draining;
  purge(prefix: string): Promise<Purged>;
  about: { version: string; origin: string; policy: string };
}

export interface Call {
  /** Aborted when the caller hangs up. */
  signal: AbortSignal;
  /** Starts a response of JSON lines, and returns the function that sends one. */
  stream(): (line: unknown) => void;
}

export interface Operation {
  method: 'GET' | 'POST';
  path: string;
  summary: string;
  /** The query of a GET, or the JSON body of a POST. */
  input?: z.ZodObject;
  output: z.ZodType;
  /** The response is a line of JSON for each event. */
  streams?: true;
  run(input: unknown, call: Call): unknown;
}

export function operations(parts: ApiParts): Operation[] {
  const { origin, store, pool, edge, pressure, knowledge, warmer, signer, metrics, about } = parts;
  const usage = (tier: Tier) => {
    const { usedBytes, capacityBytes, count } = store.usage(tier);
    return { usedBytes, capacityBytes, objects: count };
  };
  return [
    {
      method: 'GET',
      path: '/status',
      summary: 'What the node holds and has done since it started',
      output: schemas.status,
      run: async (): Promise<z.input<typeof schemas.status>> => ({
        ...about,
        ...(await metrics.totals()),
        uptimeSeconds: Math.round(process.uptime()),
        signing: signer.isEnabled,
        memory: usage('memory'),
        disk: usage('disk'),
        workers: pool.workers,
        jobs: { running: pool.runningJobs, queued: pool.queuedJobs },
        originBytes: origin.link.bytesRead,
        saved: store.saved,
        alpha: knowledge.alpha(),
        viewers: edge.admission.load.viewers,
        intervals: store.intervals.held,
        steered: pressure.decisions.steered,
        blocked: pressure.decisions.refused,
      }),
    },
    {
      method: 'GET',
      path: '/cluster',
      summary: 'This node, the others of its mesh, and its parents',
      output: schemas.cluster,
      run: () => parts.cluster.describe(),
    },
    {
      method: 'GET',
      path: '/library',
      summary: 'One page of a folder',
      output: schemas.listing,
      ...taking(schemas.libraryQuery, async ({ folder: given, cursor }) => {
        const folder = cleanPath(given);
        const { entries, next } = await origin.list(folder, cursor);
        const watchUrl = (path: string) =>
          `${signer.prefixFor(path, inSeconds(CONSOLE_LINK_SECONDS))}watch/${encodePath(path)}`;
        return {
          next,
          entries: entries.map((entry) =>
            entry.kind === 'file' ? { ...entry, watch: watchUrl(joinPath(folder, entry.name)) } : entry,
          ),
        };
      }),
    },
    {
      method: 'GET',
      path: '/objects',
      summary: 'One page of what the disk holds of a title, and why each object is kept',
      output: schemas.keptObjects,
      ...taking(
        schemas.objectsQuery,
        async ({ path, prefix, cursor }): Promise<z.input<typeof schemas.keptObjects>> => ({
          policy: about.policy,
          alpha: knowledge.alpha(),
          ...(await edge.kept(checkPath(cleanPath(path).split('/')), prefix, cursor)),
        }),
      ),
    },
    {
      method: 'GET',
      path: '/copies',
      summary: 'Which segments of a title are on the disk of this node, and of each other in its mesh',
      output: schemas.copies,
      ...taking(
        schemas.copiesQuery,
        async ({ path }): Promise<z.input<typeof schemas.copies>> =>
          copiesOf(await edge.open(checkPath(cleanPath(path).split('/'))), store, parts.cluster.holders()),
      ),
    },
    {
      method: 'POST',
      path: '/purge',
      summary:
        'Remove titles from the cache, here, in the mesh and below this node. Work under way cannot bring them back',
      output: schemas.purged,
      ...taking(schemas.purgeRequest, ({ path }) => parts.purge(prefixOf(path))),
    },
    {
      method: 'POST',
      path: '/warm',
      summary: "Make every segment and still of some titles, behind viewers' work. Hanging up stops it",
      output: schemas.warmEvent,
      streams: true,
      ...taking(schemas.warmRequest, async ({ path }, call) => {
        const titles = await warmer.titlesAt(cleanPath(path));
        await warmer.warm(titles, call.stream(), call.signal);
      }),
    },
    {
      method: 'POST',
      path: '/drain',
      summary: 'Take no new viewers until a restart, and have valuable segments moved to other stores',
      output: schemas.drainEvent,
      streams: true,
      run: (_input, call) => parts.draining.drain(call.stream(), call.signal),
    },
    {
      method: 'POST',
      path: '/sign',
      summary: 'Make a signed URL',
      output: schemas.signed,
      ...taking(schemas.signRequest, ({ path, seconds }) => signUrl(signer, path, seconds)),
    },
  ];
}

export function signUrl(signer: Signer, given: string, seconds: number): z.input<typeof schemas.signed> {
  const path = cleanPath(given);
  if (!signer.isEnabled) {
    throw new Problem('conflict', 'The server has no --signing-key, so its URLs need no signature.');
  }
  if (path === '') {
    throw new Problem('bad-request', 'A signature covers a title or a folder, not the whole library.');
  }
  const expires = inSeconds(seconds);
  const [scope, route] = given.endsWith('/')
    ? [`${path}/`, `raw/${encodePath(path)}/`]
    : [path, `v/${encodePath(path)}/master.m3u8`];
  return { url: signer.prefixFor(scope, expires) + route, expires: new Date(1000 * expires).toISOString() };
}

function taking<Input extends z.ZodObject>(
  input: Input,
  run: (input: z.output<Input>, call: Call) => unknown,
) {
  return {
    input,
    run(raw: unknown, call: Call) {
      const result = input.safeParse(raw);
      if (!result.success) {
        const [issue] = result.error.issues;
        throw new Problem('bad-request', `${issue?.path.join('.') || 'The body'}: ${issue?.message}.`);
      }
      return run(result.data, call);
    },
  };
}

/** People write paths with `./` or slashes around them. `''` is the top. */
function cleanPath(given: string): string {
  const parts = given.split('/').filter((part) => part !== '' && part !== '.');
  return parts.length === 0 ? '' : checkPath(parts);
}

/** A folder's name covers what is in it, and not its neighbour whose name begins the same. */
function prefixOf(given: string): string {
  const isOpenEnded = given.endsWith('*') && !given.endsWith('/*');
  const path = cleanPath(given.replace(/\*$/, '')).normalize();
  return isOpenEnded || path === '' ? path : `${path}/`;
}

function inSeconds(seconds: number): number {
  return Math.ceil(Date.now() / 1000 + seconds);
}
