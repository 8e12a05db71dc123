import { setTimeout } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import type { z } from 'zod';
import { atMost } from '../../at-most.js';
import type { Clock } from '../../clock.js';
import { DemandBatch } from '../../policy/demand/demand-batch.js';
import type { LinkCost, NamedLink } from '../../policy/model/routes.js';
import { errorMessage, Problem } from '../../problem.js';
import { SingleFlight } from '../../single-flight.js';
import type { PurgeLog } from '../purge/purge-log.js';
import { LinkMeter } from '../transport/link-meter.js';
import type { PeerClient } from '../transport/peer-client.js';
import { PeerFailure, PeerTooSlow, PeerUnreachable } from '../transport/peer-failure.js';
import { HELLO, MAX_HOPS, type PurgeCursor } from '../transport/protocol.js';
import type { Identity } from './identity.js';

const HELLO_EVERY_MS = 1000;
const HELLO_TIMEOUT_MS = 3000;
/** A parent that was too slow may still answer a hello at once, so it is passed over for this long. */
const SLOW_PAUSE_MS = 10_000;
/** A parent that has gone is expected back for this long, which is less than a player waits for a first byte. */
const RESTART_MS = 8000;
const HELLO_IN_RESTART_EVERY_MS = 100;
/** A parent that is closing still answers on its open connections, and so can seem to be back when it is not. */
const MAX_WAITS = 3;

/** Waits for a parent that may be restarting, and says whether one can be tried again. */
export type Hold = () => Promise<boolean>;

type Lineage = z.output<typeof HELLO.head>['lineages'][number];

export interface Parent {
  readonly url: string;
  readonly meter: LinkMeter;
  name: string | undefined;
  /** Why it cannot be used now. Completes "The parent …". */
  lastError: string | undefined;
  hasSameRecipe: boolean;
}

interface Known extends Parent {
  lineages: Lineage[];
  purges?: PurgeCursor;
  slowUntilMs: number;
  /** Set when it goes from being in use to being unreachable. */
  expectedUntilMs: number;
}

const NOT_YET = 'has not answered yet';

/** The nodes in `--parent`: which are fit to use, and what they have purged. */
export class Parents {
  /** It goes to the first usable parent with the next hello. */
  readonly demand = new DemandBatch();
  /** The nodes that have lately called on this one as a parent, by name. */
  readonly children: LRUCache<string, true>;
  readonly #hellos = new SingleFlight<Known, Promise<void>>();
  readonly #clock: Clock;
  readonly #all: Known[];
  readonly #self: Identity;
  readonly #client: PeerClient;
  readonly #purges: PurgeLog;
  readonly #log: Logger;
  #timer: NodeJS.Timeout | undefined;
  #nextLook: Promise<void> | undefined;

  constructor(
    urls: readonly string[],
    self: Identity,
    client: PeerClient,
    purges: PurgeLog,
    log: Logger,
    clock: Clock,
  ) {
    this.children = new LRUCache({ ...atMost(10_000), ttl: 4 * HELLO_EVERY_MS, perf: clock });
    this.#clock = clock;
    this.#all = urls.map((url) => ({
      url,
      meter: new LinkMeter(clock),
      name: undefined,
      lastError: NOT_YET,
      hasSameRecipe: true,
      lineages: [],
      slowUntilMs: 0,
      expectedUntilMs: 0,
    }));
    this.#self = self;
    this.#client = client;
    this.#purges = purges;
    this.#log = log;
  }

  get all(): readonly Parent[] {
    return this.#all;
  }

  /** In the order given. */
  get usable(): Parent[] {
    return this.#all.filter(({ lastError }) => lastError === undefined);
  }

  /** Whether none can be used, but one has only just gone and may be restarting. */
  get isOneExpected(): boolean {
    return (
      this.usable.length === 0 && this.#all.some(({ expectedUntilMs }) => this.#clock.now() < expectedUntilMs)
    );
  }

  /** One way up from this node to each that is above it, by which a child can see a loop. */
  get lineages(): Lineage[] {
    const { id, name } = this.#self;
    const above = this.#all
      .flatMap(({ lineages }) => lineages)
      .filter((lineage) => lineage.length < MAX_HOPS && lineage.every((node) => node.id !== id))
      .sort((one, other) => other.length - one.length);
    const shortest = new Map(above.map((lineage) => [lineage.at(-1)?.id, lineage]));
    return [[], ...shortest.values()].map((lineage) => [{ id, name }, ...lineage]);
  }

  /** Resolves when each has answered or failed once, so that purges which were missed come before any request. */
  async start(): Promise<void> {
    if (this.#all.length > 0) {
      this.#timer = setInterval(() => void this.greetAll(), HELLO_EVERY_MS).unref();
      await this.greetAll();
    }
  }

  async greetAll(): Promise<void> {
    await Promise.all(this.#all.map((parent) => this.#greet(parent)));
  }

  /** With no other way left, a parent that was only slow is worth waiting for. */
  async lastResorts(): Promise<Parent[]> {
    for (const parent of this.#all) {
      parent.slowUntilMs = 0;
    }
    await this.greetAll();
    return this.usable;
  }

  /** For one request that has nowhere else to turn. Its waits together last no longer than `limitMs`. */
  hold(limitMs = RESTART_MS): Hold {
    let waits = 0;
    let untilMs: number | undefined;
    return async () => {
      if (!this.isOneExpected || ++waits > MAX_WAITS) {
        return false;
      }
      untilMs ??= this.#clock.now() + Math.min(limitMs, RESTART_MS);
      while (this.isOneExpected && this.#clock.now() < untilMs) {
        this.#nextLook ??= this.#look();
        await this.#nextLook;
      }
      return this.usable.length > 0;
    };
  }

  /** Why no parent can be used, for a viewer. */
  outage(): Problem {
    const causes = this.#all.map(
      ({ name, lastError }, index) => `${name ?? `parent ${index + 1}`} ${lastError}`,
    );
    return new Problem('origin-failed', `No parent can be used: ${causes.join('; ')}.`);
  }

  /** As declared, or else as measured. */
  linkTo({ name, meter }: Parent): LinkCost {
    const own = this.#self.name;
    const isBetween = ({ from, to }: { from: string; to: string }) =>
      (from === own && to === name) || (from === name && to === own);
    return this.#self.links.find(isBetween) ?? meter;
  }

  get links(): NamedLink[] {
    return this.usable.map((parent) => {
      const { delaySeconds, secondsPerByte } = this.linkTo(parent);
      return { from: this.#self.name, to: parent.name ?? parent.url, delaySeconds, secondsPerByte };
    });
  }

  /** The parent is skipped until it answers a hello again. */
  markDown(parent: Parent, failure: PeerFailure): void {
    for (const known of this.#all.filter((each) => each === parent)) {
      known.slowUntilMs =
        failure instanceof PeerTooSlow ? this.#clock.now() + SLOW_PAUSE_MS : known.slowUntilMs;
      this.#noteFailure(known, failure);
    }
  }

  /** Catches up with a parent's purges, if its answer has shown that there are new ones. */
  async catchUp(parent: Parent, { run, count }: PurgeCursor): Promise<void> {
    const known = this.#all.find((each) => each === parent);
    // A hello that is under way may have set out before the purge.
    for (
      let tries = 0;
      known && tries < 2 && (known.purges?.run !== run || known.purges.count < count);
      tries++
    ) {
      await this.#greet(known);
    }
  }

  close(): void {
    clearInterval(this.#timer);
  }

  /** The hellos are not awaited, since a parent that is silent would hide the return of another. */
  async #look(): Promise<void> {
    void this.lastResorts();
    await setTimeout(HELLO_IN_RESTART_EVERY_MS);
    this.#nextLook = undefined;
  }

  #greet(parent: Known): Promise<void> {
    return this.#hellos.run(parent, () =>
      this.#hello(parent).catch((error) => this.#noteFailure(parent, error)),
    );
  }

  async #hello(parent: Known): Promise<void> {
    const isFirst = this.usable.find(({ hasSameRecipe }) => hasSameRecipe) === parent;
    const beganMs = this.#clock.now();
    // A purge that is learned from further up could be undone by a nearer parent that has yet to carry it out.
    const wantsPurges = this.#all
      .slice(0, this.#all.indexOf(parent))
      .every(({ lastError }) => lastError !== undefined);
    const request = {
      name: this.#self.name,
      wantsPurges,
      purges: parent.purges,
      demand: isFirst ? this.demand.take() : [],
    };
    const { head } = await this.#client.call(parent.url, HELLO, request, {
      timeoutMs: () => HELLO_TIMEOUT_MS,
    });
    parent.meter.observe(0, (this.#clock.now() - beganMs) / 1000);
    parent.name = head.name;
    parent.lineages = head.lineages;
    const loop = head.lineages.find((lineage) => lineage.at(-1)?.id === this.#self.id);
    if (loop) {
      return this.#setLastError(
        parent,
        `leads back to this node (${[this.#self, ...loop].map(({ name }) => name).join(' → ')})`,
      );
    }
    this.#self.meetRecipe?.(head.recipeId);
    if (parent.hasSameRecipe && head.recipeId !== this.#self.recipeId) {
      this.#log.warn(
        { parent: parent.url },
        'The parent has other encoding settings, so only source files come from it',
      );
    }
    parent.hasSameRecipe = head.recipeId === this.#self.recipeId;
    await this.#purges.learn(head.purges.since);
    parent.purges = wantsPurges ? head.purges.cursor : parent.purges;
    if (head.purges.hasMore) {
      return this.#hello(parent);
    }
    if (this.#clock.now() >= parent.slowUntilMs) {
      this.#setLastError(parent, undefined);
    }
    if (parent.meter.isStale && this.linkTo(parent) === parent.meter) {
      await parent.meter.measure(this.#client, parent.url, true).catch(() => {});
    }
  }

  #noteFailure(parent: Known, error: unknown): void {
    if (parent.lastError === undefined) {
      parent.expectedUntilMs = error instanceof PeerUnreachable ? this.#clock.now() + RESTART_MS : 0;
    }
    this.#setLastError(
      parent,
      error instanceof PeerFailure ? error.reason : `failed (${errorMessage(error)})`,
    );
  }

  #setLastError(parent: Known, lastError: string | undefined): void {
    if (lastError !== undefined && lastError !== parent.lastError) {
      this.#log.warn({ parent: parent.url }, `The parent ${lastError}, and is skipped`);
    } else if (lastError === undefined && parent.lastError !== undefined) {
      this.#log.info({ parent: parent.url, name: parent.name }, 'The parent is in use');
    }
    parent.lastError = lastError;
  }
}
