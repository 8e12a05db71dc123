import { LRUCache } from 'lru-cache';
import { LADDER_CODECS } from '../../media/codecs/table.js';
import {
  COMMON_HEIGHTS,
  type EncodingProfile,
  MAX_HEIGHT,
  MAX_RUNGS,
  sortedLadder,
} from '../../media/encoding-profile.js';
import { present } from '../../media/presentation.js';
import { heightsNamedBy, RungNames } from '../../media/rung-names.js';
import { parseProbe } from '../../media/stored-title.js';
import type { EncodedRung, Title } from '../../media/title.js';
import type { Store } from '../../store/store.js';
import { extendedTitleSpec, type ObjectSpec } from '../fill/object-spec.js';
import type { ReadThroughCache, Requester } from '../fill/read-through.js';
import { graphName, type Numbering } from './ladder-shape.js';
import type { Recipes } from './recipes.js';
import type { AssetVersion } from './versions.js';

/** Of one title, in memory. */
const MAX_LADDERS = 8;

/** What a ladder comes to for one title. */
interface Plan {
  ladder: readonly number[];
  /** Of every codec, so that nodes agree on which ladders are the same whatever they encode. */
  rungIds: string[];
  h264Ids: string[];
  /** Whether it is being prepared with nobody waiting. */
  isBegun?: boolean;
  title?: Title;
}

interface Plans {
  names: RungNames;
  base: Plan;
  own: Plan;
  /** By the rung that each was asked for. */
  others: LRUCache<string, Plan>;
}

/**
 * A probe's result has the rungs of the base ladder, and so is the same at every node. This gives a title the
 * ladder that the node is set to, or one with a rung that another node's manifest lists. It reads no source.
 */
export class TitleLadders {
  readonly #store: Store;
  readonly #cache: ReadThroughCache;
  readonly #profile: EncodingProfile;
  readonly #recipes: Recipes;
  readonly #plans = new WeakMap<Title, Plans>();
  /** Those that only requests have named. Anyone can make up an id, so they are few. */
  readonly #uncommonHeights = new Set<number>();

  constructor(store: Store, cache: ReadThroughCache, profile: EncodingProfile, recipes: Recipes) {
    this.#store = store;
    this.#cache = cache;
    this.#profile = profile;
    this.#recipes = recipes;
  }

  /** Whether some ladder would give the probed title that H.264 rung. Another codec's needs `EXTRAS_REVISION`. */
  canPlan(probed: Title, asset: AssetVersion, renditionId: string): boolean {
    return this.#planWith(probed, asset, renditionId)?.h264Ids.includes(renditionId) ?? false;
  }

  /** The title under each ladder that this node has had, and that others may still have. */
  numberings(probed: Title, asset: AssetVersion): Numbering[] {
    const { names, base } = this.#plansOf(probed, asset);
    const all = this.#recipes.ladders.map((ladder) => {
      const { rungIds, h264Ids } = planOf(names, ladder);
      return {
        name: graphName(asset.key, rungIds.join() === base.rungIds.join() ? undefined : rungIds),
        h264Ids,
      };
    });
    return [...new Map(all.map((each) => [each.name, each])).values()];
  }

  /**
   * The title under this node's ladder, unless only another has the rendition.
   * @param mayWait False for a request that the probed title will do for, and that is not to wait for a worker.
   */
  async apply(
    probed: Title,
    asset: AssetVersion,
    renditionId: string,
    requester: Requester,
    mayWait: boolean,
  ): Promise<{ title: Title; isOnOffer: boolean }> {
    const { own } = this.#plansOf(probed, asset);
    const plan = this.#planWith(probed, asset, renditionId) ?? own;
    if (!plan.title) {
      const spec = extendedTitleSpec(asset, [], { ...probed.probe, ladder: plan.ladder });
      const kept = probed.probe.encodedRungs.filter(({ id }) => plan.rungIds.includes(id));
      const settle = (encodedRungs: EncodedRung[]) => {
        const { ladder, rungIds } = plan;
        // All who ask at once get the same object, which other tables are keyed by.
        plan.title ??= present({ ...probed.probe, encodedRungs, ladder, rungIds }, this.#profile);
      };
      if (kept.length === plan.h264Ids.length) {
        settle(kept);
      } else if (mayWait || this.#store.tierOf(spec.key)) {
        settle(await this.#prepare(spec, requester));
      } else if (!plan.isBegun) {
        plan.isBegun = true;
        // If it fails, the next request that needs it tries again and is told why.
        this.#prepare(spec, { ...requester, onClose() {} }).then(settle, () => {});
      }
    }
    return { title: plan.title ?? probed, isOnOffer: plan === own && plan.title !== undefined };
  }

  #planWith(probed: Title, asset: AssetVersion, renditionId: string): Plan | undefined {
    const heights = heightsNamedBy(renditionId);
    if (heights.length === 0) {
      return undefined;
    }
    const { names, base, own, others } = this.#plansOf(probed, asset);
    const has = ({ rungIds }: Plan) => rungIds.includes(renditionId);
    const known = [own, base].find(has) ?? others.get(renditionId);
    if (known) {
      return known;
    }
    for (const height of heights) {
      // With this node's rungs above it, it can be derived from them.
      const ladders = [[...own.ladder, height], [MAX_HEIGHT, height], [height]];
      const plan = ladders.map((ladder) => planOf(names, sortedLadder(ladder))).find(has);
      if (plan && this.#admits(height)) {
        others.set(renditionId, plan);
        return plan;
      }
    }
    return undefined;
  }

  #admits(height: number): boolean {
    if (COMMON_HEIGHTS.includes(height) || this.#recipes.ladders.flat().includes(height)) {
      return true;
    }
    if (this.#uncommonHeights.size < MAX_RUNGS) {
      this.#uncommonHeights.add(height);
    }
    return this.#uncommonHeights.has(height);
  }

  #plansOf(probed: Title, { profile }: AssetVersion): Plans {
    let plans = this.#plans.get(probed);
    if (!plans) {
      const names = new RungNames(probed.probe.source, profile);
      const base = { ...planOf(names, profile.ladder), title: probed };
      const own = planOf(names, this.#profile.ladder);
      const isSame = own.rungIds.join() === base.rungIds.join();
      plans = { names, base, own: isSame ? base : own, others: new LRUCache({ max: MAX_LADDERS }) };
      this.#plans.set(probed, plans);
    }
    return plans;
  }

  /** Only an encoder can give a new rung's parameter sets. */
  async #prepare(spec: ObjectSpec, { owner, priority, onClose, trace }: Requester): Promise<EncodedRung[]> {
    this.#store.recordUse(spec);
    let object: { body: Buffer } | undefined =
      this.#store.tierOf(spec.key) && (await this.#store.get(spec.key))?.object;
    if (!object) {
      const { fill } = this.#cache.joinFill({ ...spec, owner }, 'other', trace);
      onClose(fill.retain(priority));
      object = await fill.result;
    }
    return parseProbe(object.body, this.#profile).encodedRungs;
  }
}

function planOf(names: RungNames, ladder: readonly number[]): Plan {
  const rungs = LADDER_CODECS.flatMap((codec) => names.rungsOf(ladder, codec));
  const h264Ids = rungs.filter(({ codec }) => codec === 'h264').map(({ id }) => id);
  return { ladder, rungIds: rungs.map(({ id }) => id), h264Ids };
}
