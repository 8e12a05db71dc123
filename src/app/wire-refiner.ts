import { LIMITS } from '../cgroup.js';
import type { Identity } from '../cluster/membership/identity.js';
import type { Settings } from '../config/schema.js';
import { IdlePool } from '../media/pool/idle-pool.js';
import type { WorkerPool } from '../media/pool/pool.js';
import { SharedRefinements } from '../peering/shared-refinements.js';
import { Refiner, type RefinerDeps } from '../vod/refine/refiner.js';
import type { MissPath } from './wire-miss-path.js';

interface Deps
  extends Pick<RefinerDeps, 'vod' | 'store' | 'blocks' | 'log'>,
    Pick<MissPath, 'origin' | 'peering'> {
  self: Identity;
  pool: WorkerPool;
}

export interface Refining {
  refiner: Refiner;
  /** Unset for a lone node. */
  refinements: SharedRefinements | undefined;
}

export function wireRefiner(settings: Settings, deps: Deps): Refining {
  const peers = deps.peering && new SharedRefinements({ ...deps.peering, self: deps.self });
  const isAutomatic = settings['encoding-refine'] ?? settings.encoding.refine ?? true;
  const refiner = new Refiner({ ...deps, isAutomatic, idlePool: new IdlePool(deps.pool, LIMITS), peers });
  return { refiner, refinements: peers };
}
