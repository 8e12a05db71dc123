import { randomBytes } from 'node:crypto';
import type { Clock } from '../clock.js';
import type { Identity } from '../cluster/membership/identity.js';
import type { Parents } from '../cluster/membership/parents.js';
import type { PurgeLog } from '../cluster/purge/purge-log.js';
import {
  COPY,
  HELD,
  HELLO,
  LIST,
  MAX_PING_BYTES,
  NAMES,
  OBJECT,
  type ObjectRequest,
  type Operation,
  PING,
  RAW,
  READ,
  REFINED,
  REFINEMENT,
  SET_PRIORITY,
  STAT,
} from '../cluster/transport/protocol.js';
import { PRIORITY } from '../media/protocol.js';
import type { Origin } from '../origin/origin.js';
import { checkPath } from '../origin/path.js';
import { Problem } from '../problem.js';
import type { Store } from '../store/store.js';
import type { Trace } from '../trace.js';
import type { Recipes } from '../vod/assets/recipes.js';
import { assetKey } from '../vod/assets/versions.js';
import type { Hits } from '../vod/fill/hits.js';
import type { Refiner } from '../vod/refine/refiner.js';
import type { VodService } from '../vod/service.js';
import type { Chain } from './chain/chain.js';
import type { UpstreamDemand } from './chain/upstream-demand.js';
import type { AnswerRaw } from './chain/upstream-origin.js';
import type { Mesh } from './mesh/mesh.js';
import type { RebalanceExecutor } from './mesh/rebalance-executor.js';
import { Priorities } from './priorities.js';
import {
  DECLINED,
  type ObjectResponse,
  type OnClose,
  type PeerResponse,
  type Retain,
  respondFromCache,
} from './response.js';
import type { SharedRefinements } from './shared-refinements.js';

/** Random, so that no link on the way can compress it. */
const PING_BODY = randomBytes(MAX_PING_BYTES);

export type PeerHandler = (
  request: unknown,
  onClose: OnClose,
  trace: Trace,
) => Promise<PeerResponse<unknown>>;

export interface ServiceDeps {
  self: Identity;
  recipes: Recipes;
  origin: Origin;
  store: Store;
  hits: Hits;
  vod: VodService;
  parents: Parents;
  purges: PurgeLog;
  upstreamDemand: UpstreamDemand;
  chain: Chain;
  mesh: Mesh | undefined;
  executor: RebalanceExecutor | undefined;
  refiner: Refiner;
  refinements: SharedRefinements | undefined;
  clock: Clock;
  answerRaw(question: Parameters<AnswerRaw>[0], onClose: OnClose): ReturnType<AnswerRaw>;
}

/** What this node does for others, by the name of the operation. Their requests have been authenticated. */
export function peerHandlers(deps: ServiceDeps): Map<string, PeerHandler> {
  const { self, origin, store, vod, parents, purges, upstreamDemand, executor, answerRaw } = deps;
  const priorities = new Priorities(deps.clock);
  const pathOf = (path: string) => checkPath(path.split('/'));
  const folderOf = (folder: string) => folder && pathOf(folder);
  return new Map([
    handling(HELLO, async (request) => {
      parents.children.set(request.name, true);
      upstreamDemand.receive(request.demand);
      const { name, recipeId } = self;
      return {
        head: {
          name,
          recipeId,
          lineages: parents.lineages,
          purges: purges.since(request.wantsPurges ? request.purges : purges.cursor),
        },
      };
    }),
    handling(PING, async ({ bytes }) => ({
      head: { name: self.name },
      body: [PING_BODY.subarray(0, bytes)],
    })),
    handling(STAT, async ({ path }) => {
      const { sizeBytes, version } = await vod.resolver.confirm(pathOf(path));
      return { head: { sizeBytes, version, purges: purges.cursor } };
    }),
    handling(READ, async ({ path, version, offset, length }) => ({
      head: {},
      body: [await vod.read(pathOf(path), version, offset, length)],
    })),
    handling(LIST, async ({ folder, cursor }) => ({ head: await origin.list(folderOf(folder), cursor) })),
    handling(NAMES, async ({ folder, prefix, anyCase }) => ({
      head: { names: await origin.namesIn(folderOf(folder), prefix, anyCase) },
    })),
    handling(RAW, async (question, onClose) => {
      const { status, fields, payload } = await answerRaw(question, onClose);
      return { head: { status, fields }, body: payload };
    }),
    handling(OBJECT, (request, onClose, trace) =>
      serveObject(
        deps,
        { ...request, path: pathOf(request.path) },
        priorities.retainFor(request, onClose),
        onClose,
        trace,
      ),
    ),
    handling(HELD, async ({ titleHash, after }) => ({
      head: (await executor?.page(titleHash, after)) ?? { objects: [] },
    })),
    handling(COPY, async ({ key, making, purges: covering }) => {
      await purges.learn(covering);
      const object = (await store.get(key))?.object;
      return object?.making === making
        ? { head: { isHeld: true, refinement: object.refinement }, body: [object.body] }
        : { head: { isHeld: false } };
    }),
    handling(REFINEMENT, async ({ key, fromHash }) => {
      const isDone = store.factsOf(key)?.refinement?.fromHash === fromHash;
      const object = isDone ? await store.peek(key) : undefined;
      return object?.refinement?.fromHash === fromHash
        ? { head: { state: 'done' as const }, body: object.hash === fromHash ? [] : [object.body] }
        : { head: { state: deps.refiner.isWorkingOn(key) ? ('working' as const) : ('none' as const) } };
    }),
    handling(REFINED, async ({ key, fromHash, name }) => {
      await deps.refiner.adopt(key, fromHash, async () => deps.refinements?.fetchFrom(name, key, fromHash));
      return { head: {} };
    }),
    handling(SET_PRIORITY, async ({ id, priority }) => {
      priorities.change(id, priority);
      return { head: {} };
    }),
  ]);
}

async function serveObject(
  { self, recipes, store, hits, vod, purges, upstreamDemand, chain, mesh }: ServiceDeps,
  request: ObjectRequest,
  retain: Retain,
  onClose: OnClose,
  trace: Trace,
): Promise<ObjectResponse> {
  const { path, editionId, item, route } = request;
  if (!recipes.of(editionId)) {
    throw new Problem('conflict', `${self.name} has other encoding settings.`);
  }
  if (route.kind === 'mesh') {
    await purges.learn(route.purges);
    // The other node has seen that this is the file's version, so a hit needs no request to the origin.
    const key = item.kind === 'segment' && `${assetKey(path, editionId)}/${item.renditionId}/${item.index}`;
    const hit = key && (await hits.take({ key }, trace));
    if (hit) {
      store.recordUse({ key, place: hit.object.place }, 'input');
      return respondFromCache(hit.object);
    }
    if (!mesh || (route.errand === 'copy' && route.onward.length === 0)) {
      return DECLINED;
    }
  }
  // A prefetch may turn urgent while the title is still being probed for it.
  const priority = request.priority === PRIORITY.background ? PRIORITY.background : PRIORITY.urgent;
  const spec = await vod.spec(path, editionId, item, {
    priority,
    trace,
    onClose: (listener) => onClose(() => listener(true)),
  });
  // A child with another ladder numbers versions differently, in its batches of demand and in its probe.
  const hasOtherLadder =
    route.kind === 'chain' && spec.place && spec.place.title !== (route.title ?? spec.asset.key);
  // Any other's demand comes in those batches, and this only tells the simpler policies that the object is in use.
  store.recordUse(spec, hasOtherLadder ? 'demand' : 'input');
  if (route.kind === 'chain' && spec.place) {
    upstreamDemand.noteChildsFetch(spec.place);
  }
  const serving =
    route.kind === 'chain'
      ? chain.serve(spec, hasOtherLadder ? { ...route, probe: undefined } : route, retain, trace)
      : mesh?.serve(spec, route, retain, trace);
  return serving ? vod.resolver.invalidateOnError(spec.asset, serving) : DECLINED;
}

function handling<Request, Head>(
  operation: Operation<Request, Head>,
  handle: (request: Request, onClose: OnClose, trace: Trace) => Promise<PeerResponse<Head>>,
): [string, PeerHandler] {
  const handler: PeerHandler = async (raw, onClose, trace) => {
    const { data, error } = operation.request.safeParse(raw);
    if (error) {
      const [issue] = error.issues;
      throw new Problem('bad-request', `${issue?.path.join('.') || 'The body'}: ${issue?.message}.`);
    }
    return handle(data, onClose, trace);
  };
  return [operation.name, handler];
}
