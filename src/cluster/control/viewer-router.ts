import { setTimeout } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { atMost } from '../../at-most.js';
import { type Clock, MS_PER_SECOND } from '../../clock.js';
import { rankStores } from '../../policy/mcscp/redirect.js';
import { hashPath } from '../../policy/model/cache-digest.js';
import { isProblemKind, Problem } from '../../problem.js';
import { SingleFlight } from '../../single-flight.js';
import type { Member, Members } from '../membership/members.js';
import { SUBJECTS } from '../membership/reports.js';
import type { Bus } from '../transport/bus.js';
import type { PeerClient } from '../transport/peer-client.js';
import { PeerFailure } from '../transport/peer-failure.js';
import { failure, PING, word } from '../transport/protocol.js';
import type { Election } from './election.js';
import type { ClusterState, NodeRow } from './state.js';

/** Besides a few round trips, for the master's answer and for a store's sign of life. */
const TIMEOUT_MS = 400;
const ROUND_TRIPS = 3;
const CHOICES = 4;
/** By then the store's own reports show the title, and the viewer. */
const [TITLE_REMEMBERED_MS, VIEWER_REMEMBERED_MS] = [60_000, 3000];

/** Only a stream can be refused for want of room. A player page waits, and a raw file needs no worker. */
const arrival = z.object({ path: z.string(), token: z.string().optional(), isStream: z.boolean(), at: word });
export type Newcomer = Omit<z.output<typeof arrival>, 'at'>;

const verdict = z.object({ stores: z.array(word), refusal: failure.optional() });

export interface ViewerRouterDeps {
  bus: Bus;
  state: ClusterState;
  members: Members;
  election: Election;
  client: PeerClient;
  clock: Clock;
  /** Throws unless the token opens the path. */
  verify(token: string | undefined, path: string): void;
}

/** Sends viewers to stores: as the master says, or from this node's own state while no master answers. */
export class ViewerRouter {
  readonly counts = { master: 0, self: 0 };
  readonly #deps: ViewerRouterDeps;
  /** Where titles that no store held were sent. */
  readonly #gathering: LRUCache<number, string>;
  readonly #onTheirWay: LRUCache<string, number>;
  readonly #pings = new SingleFlight<Member, Promise<boolean>>();

  constructor(deps: ViewerRouterDeps) {
    this.#deps = deps;
    this.#gathering = new LRUCache({ ...atMost(10_000), ttl: TITLE_REMEMBERED_MS, perf: deps.clock });
    this.#onTheirWay = new LRUCache({
      ...atMost(10_000),
      ttl: VIEWER_REMEMBERED_MS,
      noUpdateTTL: true,
      perf: deps.clock,
    });
    deps.bus.answer(SUBJECTS.viewers(deps.state.self.id), arrival, (viewer) => this.#route(viewer));
    deps.bus.answer(SUBJECTS.pings(deps.state.self.id), z.null(), () => null);
  }

  /** The URL of the store for a viewer who has come to this node. */
  async direct(newcomer: Newcomer): Promise<string> {
    const { bus, state, election } = this.#deps;
    const { master } = election;
    const viewer = { ...newcomer, at: state.self.name };
    const isOthers = master && master.id !== state.self.id;
    const told = isOthers
      ? await bus.ask(SUBJECTS.viewers(master.id), viewer, verdict, this.#timeoutFor(master.name))
      : undefined;
    this.counts[told || (master && !isOthers) ? 'master' : 'self']++;
    const { stores, refusal } = told ?? this.#route(viewer);
    if (refusal) {
      throw new Problem(isProblemKind(refusal.kind) ? refusal.kind : 'internal', refusal.message);
    }
    const open = state.openStores;
    const chosen = stores.flatMap((name) => open.filter((store) => store.name === name));
    const best = [...new Set([...chosen, ...this.#rank(viewer.path, viewer.at, open, false)])].slice(
      0,
      CHOICES,
    );
    const candidates = [...best, ...open.filter((store) => store === state.self)];
    for (const store of candidates) {
      if (await this.#answers(store)) {
        return store.url;
      }
    }
    // They may only be slow.
    const slow = candidates.find(
      (store) => state.stores.includes(store) && state.areNeighbours(viewer.at, store.name),
    );
    return slow?.url ?? Promise.reject(new Problem('busy', 'No store is up. Try again in a moment.'));
  }

  /** The URLs of the stores to which a player should turn if this one fails. They have the same segments. */
  mirrorsFor(path: string, count: number): string[] {
    const { self, stores } = this.#deps.state;
    const others = stores.filter(
      (store) => store !== self && store.recipeId === self.recipeId && !store.load.isDraining,
    );
    return this.#rank(path, self.name, others, false)
      .slice(0, count)
      .map(({ url }) => url);
  }

  #route({ path, token, isStream, at }: z.output<typeof arrival>): z.output<typeof verdict> {
    const { state, verify } = this.#deps;
    try {
      verify(token, path);
    } catch (error) {
      if (error instanceof Problem) {
        return { stores: [], refusal: { kind: error.kind, message: error.message } };
      }
      throw error;
    }
    const open = state.openStores;
    const stores = this.#rank(path, at, open, isStream).map(({ name }) => name);
    const [first] = stores;
    if (first === undefined) {
      const cause =
        open.length > 0
          ? 'Every store is fully taken by people who are already watching.'
          : 'No store is up.';
      return { stores, refusal: { kind: 'busy', message: `${cause} Try again in a moment.` } };
    }
    this.#gathering.set(hashPath(path), first);
    this.#onTheirWay.set(first, (this.#onTheirWay.get(first) ?? 0) + 1);
    return { stores: stores.slice(0, CHOICES) };
  }

  #rank(path: string, at: string, stores: readonly NodeRow[], heedsFullness: boolean): NodeRow[] {
    const pathHash = hashPath(path);
    const options = stores.map((store) => {
      const { name, cpuCapacity, digest, load } = store;
      const isGathering = this.#gathering.get(pathHash) === name && !load.isFull;
      return {
        store,
        name,
        cpuCapacity,
        held: Math.max(digest.slotsAtPath(pathHash), Number(isGathering)),
        delaySeconds: this.#deps.state.delaySeconds(at, name),
        load: load.reserved,
        viewers: load.viewers + (this.#onTheirWay.get(name) ?? 0),
        isFull: heedsFullness && load.isFull,
      };
    });
    return rankStores(pathHash, options).map(({ store }) => store);
  }

  /** Reports show a dead store only after some seconds, and no viewer is to be sent there meanwhile. */
  #answers({ name }: NodeRow): Promise<boolean> | boolean {
    const { bus, state, members } = this.#deps;
    const member = members.named(name);
    if (!member) {
      return true;
    }
    if (member.isHeard && !state.areNeighbours(state.self.name, name)) {
      return bus
        .ask(SUBJECTS.pings(member.id), null, z.null(), this.#timeoutFor(name))
        .then((answer) => answer === null);
    }
    const ping = this.#pings.run(member, () => this.#ping(member));
    return Promise.race([ping, setTimeout(this.#timeoutFor(name), false, { ref: false })]);
  }

  async #ping(member: Member): Promise<boolean> {
    try {
      return (await this.#deps.client.call(member.url, PING, { bytes: 0 })).head.name === member.name;
    } catch (error) {
      this.#deps.members.setLastError(member, error instanceof PeerFailure ? error.reason : 'failed');
      return false;
    }
  }

  #timeoutFor(name: string): number {
    const { state } = this.#deps;
    const delayMs = state.delaySeconds(state.self.name, name) * MS_PER_SECOND;
    return Math.ceil(TIMEOUT_MS + Math.min(2 * TIMEOUT_MS, ROUND_TRIPS * delayMs));
  }
}
