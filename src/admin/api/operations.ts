import type { z } from 'zod';
import type { Signer } from '../../http/auth/signatures.js';
import { type GivenLimits, limitsFrom } from '../../http/auth/token-limits.js';
import { encodePath } from '../../origin/path.js';
import { Problem } from '../../problem.js';
import type { Tier } from '../../store/store.js';
import { libraryOperations } from './library-operations.js';
import { type ApiDeps, cleanPath, inSeconds, type Operation, taking } from './operation.js';
import * as schemas from './schemas.js';

export function operations(deps: ApiDeps): Operation[] {
  const { origin, store, pool, vod, loadMonitor, policyState, warmer, signer, metrics, about, libraryPath } =
    deps;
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
        mounts: deps.describeMounts(),
        ...metrics.totals,
        uptimeSeconds: Math.round(process.uptime()),
        signing: signer.isEnabled,
        memory: usage('memory'),
        disk: usage('disk'),
        workers: pool.workers,
        jobs: { running: pool.runningJobs, queued: pool.queuedJobs },
        originBytes: origin.limiter.bytesRead,
        saved: store.saved,
        alpha: policyState.alpha(),
        isAlphaFixed: policyState.isAlphaFixed,
        viewers: vod.admission.viewers,
        intervals: store.intervals.held,
        steered: loadMonitor.decisions.steered,
        blocked: loadMonitor.decisions.refused,
      }),
    },
    {
      method: 'GET',
      path: '/cluster',
      summary: 'This node, the others of its mesh, and its parents',
      output: schemas.cluster,
      run: () => deps.cluster.describe(),
    },
    {
      method: 'GET',
      path: '/history',
      summary: 'Figures over time, and recent errors',
      output: schemas.history,
      ...taking(
        schemas.historyQuery,
        ({ since }): z.input<typeof schemas.history> => ({
          samples: deps.history.since(since),
          errors: deps.errors.all,
        }),
      ),
    },
    ...libraryOperations(deps),
    {
      method: 'POST',
      path: '/purge',
      summary:
        'Remove titles from the cache, here, in the mesh and below this node. Work under way cannot bring them back',
      output: schemas.purged,
      ...taking(schemas.purgeRequest, async ({ path }) => deps.purge(prefixOf(await libraryPath(path)))),
    },
    {
      method: 'POST',
      path: '/warm',
      summary: "Make the segments and stills of some titles, behind viewers' work. Hanging up stops it",
      output: schemas.warmEvent,
      streams: true,
      ...taking(schemas.warmRequest, async ({ path, refine }, call) => {
        const selection = await warmer.titlesAt(cleanPath(await libraryPath(path)));
        await warmer.warm(selection, call.stream(), call.signal, refine);
      }),
    },
    {
      method: 'POST',
      path: '/drain',
      summary: 'Take no new viewers until a restart, and have valuable segments moved to other stores',
      output: schemas.drainEvent,
      streams: true,
      run: (_input, call) => deps.draining.drain(call.stream(), call.signal),
    },
    {
      method: 'POST',
      path: '/sign',
      summary: 'Make a signed URL',
      output: schemas.signed,
      ...taking(schemas.signRequest, async ({ path, seconds, start, end, maxHeight }) =>
        signUrl(signer, await libraryPath(path), seconds, { start, end, maxHeight }),
      ),
    },
  ];
}

export function signUrl(
  signer: Signer,
  given: string,
  seconds: number,
  givenLimits: GivenLimits,
): z.input<typeof schemas.signed> {
  const path = cleanPath(given);
  if (!signer.isEnabled) {
    throw new Problem('conflict', 'The server has no --signing-key, so its URLs need no signature.');
  }
  if (path === '') {
    throw new Problem('bad-request', 'A signature covers a title or a folder, not the whole library.');
  }
  const expires = inSeconds(seconds);
  const limits = limitsFrom(givenLimits);
  const [scope, route] = given.endsWith('/')
    ? [`${path}/`, `${limits ? 'v' : 'raw'}/${encodePath(path)}/`]
    : [path, `v/${encodePath(path)}/master.m3u8`];
  return {
    url: signer.prefixFor(scope, expires, limits) + route,
    expires: new Date(1000 * expires).toISOString(),
    ...(limits && { limits: givenLimits }),
  };
}

/** A folder's name covers what is in it, and not its neighbour whose name begins the same. */
function prefixOf(given: string): string {
  const isOpenEnded = given.endsWith('*') && !given.endsWith('/*');
  const path = cleanPath(given.replace(/\*$/, '')).normalize();
  return isOpenEnded || path === '' ? path : `${path}/`;
}
