import { type PerResource, RESOURCES, type Resource } from '../model/resource-weights.js';
import { Reservations } from './reservations.js';

/** One address's viewers who have taken only cached segments reserve at most this much of each resource. */
const PROVISIONAL_SHARE = 0.25;
/** To a newcomer from elsewhere, an address with several viewers holds at most this much. */
const CROWD_SHARE = 0.6;
const CROWD_VIEWERS = 3;

export interface Reservation {
  need: PerResource;
  address: string;
  /** Its viewer has not needed anything made yet, and may never. */
  isProvisional: boolean;
  /** It is for the track that stands for its viewer. */
  isLead: boolean;
}

interface Account {
  reservations: number;
  viewers: number;
  held: PerResource;
  provisional: PerResource;
}

/**
 * Reservations by who holds them. Viewers who need work done may fill a node from one address, as they do
 * behind a proxy. But that address cannot keep every other out, and cache hits alone keep nobody out.
 */
export class FairReservations<Holder> {
  readonly #all = new Reservations();
  readonly #firm = new Reservations();
  readonly #capacity: PerResource;
  readonly #entries = new Map<Holder, Reservation>();
  readonly #accounts = new Map<string, Account>();

  constructor(capacity: PerResource) {
    this.#capacity = capacity;
  }

  get reserved(): PerResource {
    return this.#all.reserved;
  }

  has(holder: Holder): boolean {
    return this.#entries.has(holder);
  }

  /** Returns false for a provisional one that its address has no room for. */
  add(holder: Holder, reservation: Reservation): boolean {
    const { need, address, isProvisional } = reservation;
    this.remove(holder);
    const overruns = (resource: Resource) =>
      (this.#accounts.get(address)?.provisional[resource] ?? 0) + need[resource] >
      PROVISIONAL_SHARE * this.#capacity[resource];
    if (isProvisional && RESOURCES.some(overruns)) {
      return false;
    }
    this.#entries.set(holder, reservation);
    this.#count(reservation, 1);
    return true;
  }

  remove(holder: Holder): void {
    const reservation = this.#entries.get(holder);
    if (reservation) {
      this.#entries.delete(holder);
      this.#count(reservation, -1);
    }
  }

  /**
   * The resource that a need does not fit in, if there is one.
   * @param behind The resource that jobs are already waiting too long for, whatever is reserved.
   * @param holder Its present reservation would give way.
   */
  shortFor(
    need: PerResource,
    behind: Resource | undefined,
    address?: string,
    holder?: Holder,
  ): Resource | undefined {
    const own = holder === undefined ? undefined : this.#entries.get(holder);
    if (own) {
      this.#count(own, -1);
    }
    const reservations = this.#firm.isIdle(this.#capacity) ? this.#firm : this.#all;
    const short = reservations.shortFor(need, this.#capacity, behind);
    const isSqueezedIn = short && address !== undefined && this.#fitsBesideCrowd(need, address);
    if (own) {
      this.#count(own, 1);
    }
    return isSqueezedIn ? undefined : short;
  }

  /** This overbooks the node a little. Addresses take turns in the queue, so it is the crowd that waits. */
  #fitsBesideCrowd(need: PerResource, address: string): boolean {
    const holdsMost = ({ viewers, held }: Account) =>
      viewers >= CROWD_VIEWERS && held.cpu > this.reserved.cpu / 2;
    const crowd = this.#accounts.get(address)?.viewers
      ? undefined
      : [...this.#accounts.values()].find(holdsMost);
    if (!crowd) {
      return false;
    }
    const excessOf = (resource: Resource) =>
      Math.max(0, crowd.held[resource] - CROWD_SHARE * this.#capacity[resource]);
    const excess = { cpu: excessOf('cpu'), network: excessOf('network') };
    this.#all.add(excess, -1);
    const short = this.#all.shortFor(need, this.#capacity, undefined);
    this.#all.add(excess);
    return !short;
  }

  #count({ need, address, isProvisional, isLead }: Reservation, sign: 1 | -1): void {
    const account = this.#accounts.get(address) ?? {
      reservations: 0,
      viewers: 0,
      held: { cpu: 0, network: 0 },
      provisional: { cpu: 0, network: 0 },
    };
    account.reservations += sign;
    if (account.reservations > 0) {
      this.#accounts.set(address, account);
    } else {
      this.#accounts.delete(address);
    }
    account.viewers += isLead ? sign : 0;
    for (const resource of RESOURCES) {
      account.held[resource] += sign * need[resource];
      account.provisional[resource] += isProvisional ? sign * need[resource] : 0;
    }
    this.#all.add(need, sign);
    if (!isProvisional) {
      this.#firm.add(need, sign);
    }
  }
}
