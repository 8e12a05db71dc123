const STEP = 0.1;
const MIN_ALPHA = 0.05;
const MAX_ALPHA = 0.95;
/** A resource that is less busy than this is under no pressure. */
const LOW_UTILISATION = 0.5;

export const RESOURCES = ['cpu', 'network'] as const;
export type Resource = (typeof RESOURCES)[number];
export type PerResource = Record<Resource, number>;

/** What a node has, and which of the two it is short of. */
export class ResourceWeights {
  /** CPU seconds a second, and bytes a second from the origin. */
  readonly capacity: PerResource;
  /** The weight of the network against the CPU. */
  alpha = 0.5;
  /** The network's share of the latest blocking, which is the paper's α. */
  networkShare = 0.5;

  constructor(capacity: PerResource) {
    this.capacity = capacity;
  }

  /** Ends a window. @param pressure At least the fraction of requests that each resource blocked. */
  updateAlpha({ cpu, network }: PerResource): void {
    this.alpha = Math.min(MAX_ALPHA, Math.max(MIN_ALPHA, this.alpha + STEP * (network - cpu)));
    this.networkShare = cpu + network > 0 ? network / (cpu + network) : this.networkShare;
  }

  /** A cost in weighted seconds of the node's two resources. */
  weigh(alpha: number, cpuSeconds: number, originBytes: number): number {
    return (alpha * originBytes) / this.capacity.network + ((1 - alpha) * cpuSeconds) / this.capacity.cpu;
  }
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
