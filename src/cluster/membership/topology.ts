import { NEAR_SECONDS } from '../../policy/mcscp/redirect.js';
import { directRoutesFrom, type NamedLink, type Route, routesFrom } from '../../policy/model/routes.js';
import type { MeshNode } from '../../policy/sequential-add/mesh-view.js';
import { errorMessage } from '../../problem.js';
import { SingleFlight } from '../../single-flight.js';
import type { PeerClient } from '../transport/peer-client.js';
import { PeerFailure } from '../transport/peer-failure.js';
import type { Identity } from './identity.js';
import { isUp, type Member, type Members } from './members.js';

/** One node is pinged at a time, so that the traffic does not grow with the mesh. */
const PING_EVERY_MS = 2000;
/** A smaller change in a delay can wait for the node's next profile. */
const NOTABLE_CHANGE_SECONDS = NEAR_SECONDS / 6;

/** A node that can be asked for segments. */
export interface Reachable extends MeshNode {
  member: Member;
}

interface RoutingTable {
  own: ReadonlyMap<string, Route>;
  others: Reachable[];
  isMeasured: boolean;
}

/** The routes between the nodes: over declared links if any node has some, and otherwise direct, as measured. */
export class MeshTopology {
  /** Each is called when a node has been measured for the first time, or its delay has changed by much. */
  readonly onChange: (() => void)[] = [];
  readonly #self: Identity;
  readonly #members: Members;
  readonly #client: PeerClient;
  readonly #timer = setInterval(() => this.#pingNext(), PING_EVERY_MS).unref();
  readonly #pings = new SingleFlight<Member, Promise<void>>();
  /** A node's direct routes hold until it sends new measures. */
  readonly #direct = new WeakMap<NamedLink[], Map<string, Route> | undefined>();
  /** Finding all routes over declared links takes long, so it is done again only when they or the nodes change. */
  #routed: { shape: string; table: RoutingTable } | undefined;
  readonly #commonRoutes = new Map<string, Map<string, Route>>();
  #pingCount = 0;
  #cachedTable: RoutingTable | undefined;

  constructor(self: Identity, members: Members, client: PeerClient) {
    this.#self = self;
    this.#members = members;
    this.#client = client;
    members.onChange.push((member, isNew) => {
      this.#cachedTable = undefined;
      this.#commonRoutes.clear();
      if (isNew && this.#isNeighbour(member)) {
        void this.#ping(member).then(() => this.#changed());
      }
    });
  }

  /** From this node. */
  get routes(): ReadonlyMap<string, Route> {
    return this.#table.own;
  }

  /** The nodes that are up, have this one's encoding profile, and have a route to it. */
  get reachable(): readonly Reachable[] {
    return this.#table.others;
  }

  /** The cores of other nodes to which jobs could be handed now. */
  get spareCores(): number {
    return this.reachable.reduce(
      (sum, { member }) => sum + Math.min(member.freeWorkers, member.cpuCapacity),
      0,
    );
  }

  get isMeasured(): boolean {
    return this.#table.isMeasured;
  }

  get measuredLinks(): NamedLink[] {
    const rounded = (value: number) => Number(value.toPrecision(2));
    return (this.#declaredLinks.length > 0 ? [] : this.#members.all.filter(isUp)).map(({ name, meter }) => ({
      from: this.#self.name,
      to: name,
      delaySeconds: rounded(meter.delaySeconds),
      secondsPerByte: rounded(meter.secondsPerByte),
    }));
  }

  /** Those between nodes that are up: as declared, or else as each has measured. */
  get links(): NamedLink[] {
    const members = this.#members.all.filter(isUp);
    const names = new Set([this.#self.name, ...members.map(({ name }) => name)]);
    const declared = this.#declaredLinks;
    const measured = () => [...this.measuredLinks, ...members.flatMap(({ measuredLinks }) => measuredLinks)];
    return (declared.length > 0 ? declared : measured()).filter(
      ({ from, to }) => names.has(from) && names.has(to),
    );
  }

  /** Over all the nodes that are heard, whatever their profile or last error, so that every node finds the same. */
  routeBetween(from: string, to: string): Route | undefined {
    const routes = this.#commonRoutes.get(from) ?? this.#commonRoutesFrom(from);
    this.#commonRoutes.set(from, routes);
    return routes.get(to);
  }

  close(): void {
    clearInterval(this.#timer);
  }

  /** A link to a parent, which is no member, says nothing of the mesh. */
  get #declaredLinks(): NamedLink[] {
    const members = this.#members.all;
    const names = new Set([this.#self.name, ...members.map(({ name }) => name)]);
    const links = [...members.flatMap(({ declaredLinks }) => declaredLinks), ...this.#self.links];
    const within = links.filter(({ from, to }) => names.has(from) && names.has(to));
    return [...new Map(within.map((link) => [[link.from, link.to].sort().join(' '), link])).values()];
  }

  get #table(): RoutingTable {
    this.#cachedTable ??= this.#buildTable();
    return this.#cachedTable;
  }

  #buildTable(): RoutingTable {
    const { name: ownName, recipeId } = this.#self;
    const members = this.#members.all.filter((member) => isUp(member) && member.recipeId === recipeId);
    const names = new Set([ownName, ...members.map(({ name }) => name)]);
    const declared = this.#declaredLinks;
    const usable = declared.filter(({ from, to }) => names.has(from) && names.has(to));
    const shape = JSON.stringify([ownName, members.map(({ id }) => id), usable]);
    if (declared.length > 0 && this.#routed?.shape === shape) {
      return this.#routed.table;
    }
    const routesOf = (name: string, measured: NamedLink[]) => {
      const routes =
        declared.length > 0
          ? routesFrom(name, usable)
          : (this.#direct.get(measured) ?? directRoutesFrom(name, measured));
      this.#direct.set(measured, declared.length > 0 ? undefined : routes);
      return routes;
    };
    const own = routesOf(ownName, this.measuredLinks);
    const others = members
      .filter(({ name }) => own.has(name))
      .map((member) => {
        const { name, digest, demand, cpuCapacity, load, measuredLinks } = member;
        return { name, digest, demand, cpuCapacity, load, member, routes: routesOf(name, measuredLinks) };
      });
    const table = { own, others, isMeasured: declared.length === 0 };
    this.#routed = table.isMeasured ? undefined : { shape, table };
    return table;
  }

  #commonRoutesFrom(name: string): Map<string, Route> {
    const isHeard = (each: string) => each === this.#self.name || this.#members.named(each)?.isHeard;
    return this.isMeasured
      ? directRoutesFrom(name, this.#members.named(name)?.measuredLinks ?? this.measuredLinks)
      : routesFrom(
          name,
          this.#declaredLinks.filter(({ from, to }) => isHeard(from) && isHeard(to)),
        );
  }

  #isNeighbour({ name }: Member): boolean {
    const declared = this.#declaredLinks;
    const ends = [this.#self.name, name];
    return declared.length === 0 || declared.some(({ from, to }) => ends.includes(from) && ends.includes(to));
  }

  /** Those that are marked down each time, and one of the rest in turn. */
  #pingNext(): void {
    const heard = this.#members.all.filter(({ isHeard }) => isHeard);
    const next = heard[this.#pingCount++ % Math.max(1, heard.length)];
    for (const member of heard.filter((each) => each === next || each.lastError !== undefined)) {
      if (this.#isNeighbour(member)) {
        void this.#ping(member);
      } else {
        this.#members.setLastError(member, undefined);
      }
    }
  }

  #ping(member: Member): Promise<void> {
    return this.#pings.run(member, () => this.#measure(member));
  }

  async #measure(member: Member): Promise<void> {
    const { delaySeconds } = member.meter;
    try {
      const withBandwidth = member.meter.isStale && this.#declaredLinks.length === 0;
      const name = await member.meter.measure(this.#client, member.url, withBandwidth);
      this.#members.setLastError(
        member,
        name === member.name ? undefined : `advertises a URL at which ${name} answers`,
      );
    } catch (error) {
      this.#members.setLastError(
        member,
        error instanceof PeerFailure ? error.reason : `failed (${errorMessage(error)})`,
      );
    } finally {
      this.#commonRoutes.delete(this.#self.name);
      this.#cachedTable = undefined;
      if (Math.abs(member.meter.delaySeconds - delaySeconds) > NOTABLE_CHANGE_SECONDS) {
        this.#changed();
      }
    }
  }

  #changed(): void {
    for (const listener of this.onChange) {
      listener();
    }
  }
}
