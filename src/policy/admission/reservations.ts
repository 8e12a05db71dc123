import { type PerResource, RESOURCES, type Resource, shortResource } from '../model/resource-weights.js';

/** Viewers may reserve this much of each resource. The rest is for seeks, thumbnails and wrong estimates. */
const RESERVABLE = 0.85;
/** With less than this reserved, nobody can be harmed, and any viewer is let in however much it needs. */
const IDLE = 0.1;
/** CPU seconds a second, up to which a need is cheap: remuxing, or audio. */
const CHEAP_CPU = 0.03;
/** Cheap needs have this much of the CPU to themselves. */
const CHEAP_SHARE = 0.1;

/** What the viewers who are playing will need each second, and whether another's need fits beside that. */
export class Reservations {
  readonly reserved: PerResource = { cpu: 0, network: 0 };
  #cheapCpu = 0;

  get isEmpty(): boolean {
    return this.reserved.cpu < 1e-9 && this.reserved.network < 1;
  }

  isIdle(capacity: PerResource): boolean {
    return RESOURCES.every((resource) => this.reserved[resource] < IDLE * capacity[resource]);
  }

  /** @param sign −1 takes it away again. */
  add(need: PerResource, sign: 1 | -1 = 1): void {
    this.reserved.cpu += sign * need.cpu;
    this.reserved.network += sign * need.network;
    this.#cheapCpu += need.cpu <= CHEAP_CPU ? sign * need.cpu : 0;
  }

  /** @param behind The resource that jobs are already waiting too long for, whatever is reserved. */
  shortFor(need: PerResource, capacity: PerResource, behind: Resource | undefined): Resource | undefined {
    const isCheap = need.cpu <= CHEAP_CPU && this.#cheapCpu + need.cpu <= CHEAP_SHARE * capacity.cpu;
    const counted = { cpu: isCheap ? 0 : need.cpu, network: need.network };
    if (behind && !this.isEmpty && (counted.cpu > 0 || counted[behind] > 0)) {
      return behind;
    }
    for (const resource of RESOURCES) {
      counted[resource] = this.reserved[resource] < IDLE * capacity[resource] ? 0 : counted[resource];
    }
    return shortResource(this.reserved, counted, {
      cpu: RESERVABLE * capacity.cpu,
      network: RESERVABLE * capacity.network,
    });
  }
}
