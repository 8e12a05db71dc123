import type { Logger } from 'pino';
import { LIMITS } from '../cgroup.js';
import type { Settings } from '../config/schema.js';
import { Demand } from '../policy/demand/demand.js';
import { ASSUMED_ORIGIN_BYTES_PER_SECOND } from '../policy/model/constants.js';
import { CostModel } from '../policy/model/cost-model.js';
import { ResourceWeights } from '../policy/model/resource-weights.js';
import { errorMessage } from '../problem.js';
import { readPolicyState, writePolicyState } from '../store/policy-state-file.js';

const SAVE_EVERY_MS = 60_000;

/** What the node learns of demand, costs and pressure, kept in the cache folder across restarts. */
export async function openPolicyState(folder: string, settings: Settings, isRemote: boolean, log: Logger) {
  const saved = await readPolicyState(folder).catch((error) => {
    log.warn({ cause: errorMessage(error) }, 'Demand and costs are learned afresh');
    return undefined;
  });
  const measured = isRemote ? (saved?.originBytesPerSecond ?? ASSUMED_ORIGIN_BYTES_PER_SECOND) : Infinity;
  const weights = new ResourceWeights({
    cpu: Math.min(settings.workers, LIMITS.cores),
    network: settings['origin-bandwidth'] ?? measured,
  });
  weights.learnedAlpha = saved?.alpha ?? weights.learnedAlpha;
  weights.followsPaper = settings.policy === 'rac-paper';
  if (settings.alpha !== undefined) {
    weights.alpha = settings.alpha;
  }
  const demand = new Demand(saved?.demand);
  const costs = new CostModel(saved?.costs);

  /** Saves whenever there has been a use since the last time. Returns the function that saves once more and stops. */
  const keepSaving = (uses: () => number, measuredBytesPerSecond: () => number | undefined) => {
    let savedUses = 0;
    let saving = Promise.resolve();
    const write = async () => {
      if (uses() !== savedUses) {
        savedUses = uses();
        const originBytesPerSecond = measuredBytesPerSecond() ?? saved?.originBytesPerSecond;
        await writePolicyState(folder, {
          demand: demand.saved,
          costs: costs.saved,
          alpha: weights.learnedAlpha,
          originBytesPerSecond,
        });
      }
    };
    const save = () => {
      saving = saving
        .then(write)
        .catch((error) => log.warn({ cause: errorMessage(error) }, 'Demand could not be saved'));
      return saving;
    };
    const timer = setInterval(save, SAVE_EVERY_MS).unref();
    return () => {
      clearInterval(timer);
      return save();
    };
  };
  const alpha = () => settings.alpha ?? (weights.followsPaper ? weights.networkShare : weights.alpha);
  return { demand, costs, weights, alpha, isAlphaFixed: settings.alpha !== undefined, keepSaving };
}
