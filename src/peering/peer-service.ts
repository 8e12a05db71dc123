import { randomBytes } from 'node:crypto';
import type { Identity } from '../cluster/membership/identity.js';
import type { Parents } from '../cluster/membership/parents.js';
import type { PurgeLog } from '../cluster/purge/purge-log.js';
import {
  COPY,
  HELD,
  HELLO,
  HURRY,
  LIST,
  MAX_PING_BYTES,
  NAMES,
  OBJECT,
  type ObjectRequest,
  type Operation,
  PING,
  RAW,
  READ,
  STAT,
} from '../cluster/transport/protocol.js';
import { PRIORITY } from '../media/protocol.js';
import type { Origin } from '../origin/origin.js';
import { checkPath } from '../origin/path.js';
import { Problem } from '../problem.js';
import type { Store } from '../store/store.js';
import { editionKey } from '../vod/assets/versions.js';
import type { Edge } from '../vod/service.js';
import type { Chain } from './chain/chain.js';
import type { OwedDemand } from './chain/upstream-demand.js';
import type { AnswerRaw } from './chain/upstream-origin.js';
import type { Mesh } from './mesh/mesh.js';
import type { ChoreHand } from './mesh/rebalance-executor.js';
import { Priorities } from './priorities.js';
import { DECLINED, type Hold, type OnClose, type Reply, type Shipment, shipHeld } from './response.js';

/** Random, so that no link on the way can compress it. */
const PING_BODY = randomBytes(MAX_PING_BYTES);

export type PeerHandler = (request: unknown, onClose: OnClose) => Promise<Reply<unknown>>;

export interface ServiceParts {
  self: Identity;
  origin: Origin;
  store: Store;
  edge: Edge;
  parents: Parents;
  purges: PurgeLog;
  owed: OwedDemand;
  chain: Chain;
  mesh: Mesh | undefined;
  hand: ChoreHand | undefined;
  answerRaw(question: Parameters<AnswerRaw>[0], onClose: OnClose): ReturnType<AnswerRaw>;
}

/** What this node does for others, by the name of the operation. Their requests have been authenticated. */
export function peerHandlers(parts: ServiceParts): Map<string, PeerHandler> {
  const { self, origin, store, edge, parents, purges, owed, hand, answerRaw } = parts;
  const priorities = new Priorities();
  const pathOf = (path: string) => checkPath(path.split('/'));
  const folderOf = (folder: string) => folder && pathOf(folder);
  return new Map([
    handling(HELLO, async (request) => {
      parents.children.set(request.name, true);
      owed.receive(request.demand);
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
      const { sizeBytes, version } = await edge.confirm(pathOf(path));
      return { head: { sizeBytes, version, purges: purges.cursor } };
    }),
    handling(READ, async ({ path, version, offset, length }) => ({
      head: {},
      body: [await edge.read(pathOf(path), version, offset, length)],
    })),
    handling(LIST, async ({ folder, cursor }) => ({ head: await origin.list(folderOf(folder), cursor) })),
    handling(NAMES, async ({ folder, prefix }) => ({
      head: { names: await origin.namesIn(folderOf(folder), prefix) },
    })),
    handling(RAW, async (question, onClose) => {
      const { status, fields, payload } = await answerRaw(question, onClose);
      return { head: { status, fields }, body: payload };
    }),
    handling(OBJECT, (request, onClose) =>
      ship(parts, { ...request, path: pathOf(request.path) }, priorities.holdFor(request, onClose), onClose),
    ),
    handling(HELD, async ({ titleHash, after }) => ({
      head: (await hand?.page(titleHash, after)) ?? { objects: [] },
    })),
    handling(COPY, async ({ key, making, purges: covering }) => {
      await purges.learn(covering);
      const object = (await store.get(key))?.object;
      return object?.making === making
        ? { head: { isHeld: true }, body: [object.body] }
        : { head: { isHeld: false } };
    }),
    handling(HURRY, async ({ id, priority }) => {
      priorities.change(id, priority);
      return { head: {} };
    }),
  ]);
}

async function ship(
  { self, store, edge, purges, chain, mesh }: ServiceParts,
  request: ObjectRequest,
  hold: Hold,
  onClose: OnClose,
): Promise<Shipment> {
  const { path, editionId, item, route } = request;
  if (!editionId.endsWith(`-${self.recipeId}`)) {
    throw new Problem('conflict', `${self.name} has other encoding settings.`);
  }
  if (route.kind === 'mesh') {
    await purges.learn(route.purges);
    // The asker has seen that this is the file's version, so a hit needs no word with the origin.
    const key = item.kind === 'segment' && `${editionKey(path, editionId)}/${item.renditionId}/${item.index}`;
    const hit = key && (await store.get(key));
    if (hit) {
      store.recordUse({ key, place: hit.object.place }, 'input');
      store.countSaving(hit.object.cost);
      return shipHeld(hit.object);
    }
    if (!mesh || (route.errand === 'copy' && route.onward.length === 0)) {
      return DECLINED;
    }
  }
  // Work ahead may turn urgent while the title is still being probed for it.
  const priority = request.priority === PRIORITY.scan ? PRIORITY.scan : PRIORITY.urgent;
  const order = await edge.order(path, editionId, item, {
    priority,
    onClose: (listener) => onClose(() => listener(true)),
  });
  // Viewers' demand comes in batches. This only tells the simpler policies that the object is in use.
  store.recordUse(order, 'input');
  const serving = route.kind === 'chain' ? chain.serve(order, route, hold) : mesh?.serve(order, route, hold);
  return serving ? edge.doubting(order.edition, serving) : DECLINED;
}

function handling<Request, Head>(
  operation: Operation<Request, Head>,
  handle: (request: Request, onClose: OnClose) => Promise<Reply<Head>>,
): [string, PeerHandler] {
  const handler: PeerHandler = async (raw, onClose) => {
    const { data, error } = operation.request.safeParse(raw);
    if (error) {
      const [issue] = error.issues;
      throw new Problem('bad-request', `${issue?.path.join('.') || 'The body'}: ${issue?.message}.`);
    }
    return handle(data, onClose);
  };
  return [operation.name, handler];
}
