const STEP = 0.1;
const MIN_ALPHA = 0.05;
const MAX_ALPHA = 0.95;
/**
 * What an α of 0 or 1 leaves to the other resource. Without it all values would be 0 where bytes are free, as from a
 * folder, and a chain would weigh an infinite cost by 0.
 */
const TIE_BREAKER = 1e-6;
/** A resource that is less busy than this is under no pressure. */
const LOW_UTILISATION = 0.5;

export const RESOURCES = ['cpu', 'network'] as const;
export type Resource = (typeof RESOURCES)[number];
export type PerResource = Record<Resource, number>;

/** What a node has, and which of the two it is short of. */
export class ResourceWeights {
  /** CPU seconds a second, and bytes a second from the origin. */
  readonly capacity: PerResource;
  /** Moved in steps, and only while it is in use. */
  learnedAlpha = 0.5;
  /** The network's share of the latest blocking, which is the paper's α. */
  networkShare = 0.5;
  /** Whether `alpha` is the paper's, so that a chain or a mesh weighs as `rac-paper` does. */
  followsPaper = false;
  #fixedAlpha: number | undefined;

  constructor(capacity: PerResource) {
    this.capacity = capacity;
  }

  /** The weight of the network against the CPU. Setting it fixes it. */
  get alpha(): number {
    return this.#fixedAlpha ?? (this.followsPaper ? offTheEnds(this.networkShare) : this.learnedAlpha);
  }

  set alpha(alpha: number) {
    this.#fixedAlpha = offTheEnds(alpha);
  }

  get paperAlpha(): number {
    return this.#fixedAlpha ?? this.networkShare;
  }

  /**
   * Ends a window.
   * @param pressure At least `blocked`.
   * @param blocked The fraction of requests that each resource blocked.
   */
  updateAlpha(pressure: PerResource, blocked = pressure): void {
    if (this.#fixedAlpha === undefined && !this.followsPaper) {
      const moved = this.learnedAlpha + STEP * (pressure.network - pressure.cpu);
      this.learnedAlpha = Math.min(MAX_ALPHA, Math.max(MIN_ALPHA, moved));
    }
    const { cpu, network } = blocked;
    this.networkShare = cpu + network > 0 ? network / (cpu + network) : this.networkShare;
  }

  /** A cost in weighted seconds of the node's two resources. */
  weigh(alpha: number, cpuSeconds: number, originBytes: number): number {
    return (alpha * originBytes) / this.capacity.network + ((1 - alpha) * cpuSeconds) / this.capacity.cpu;
  }
}

function offTheEnds(alpha: number): number {
  return Math.min(1 - TIE_BREAKER, Math.max(TIE_BREAKER, alpha));
}

/** Pressure from 0 to 1, which rises with queueing and utilisation before anything is blocked. */
export function pressureOf(signs: { blocked: number; queued: number; utilisation: number }): number {
  const strain = Math.max(0, signs.utilisation - LOW_UTILISATION);
  return Math.min(1, signs.blocked + signs.queued / 4 + strain);
}

/** The resource that a need does not fit in, or the one that it overruns more. */
export function shortResource(
  reserved: PerResource,
  need: PerResource,
  capacity: PerResource,
): Resource | undefined {
  const fullness = (resource: Resource) =>
    need[resource] > 0 ? (reserved[resource] + need[resource]) / capacity[resource] : 0;
  const fuller = fullness('network') > fullness('cpu') ? 'network' : 'cpu';
  return fullness(fuller) > 1 ? fuller : undefined;
}
