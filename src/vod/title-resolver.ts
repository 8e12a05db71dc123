import type { Clip } from '../media/clip.js';
import type { Title } from '../media/title.js';
import { type Source, stillBeingWritten } from '../origin/source.js';
import type { Demand } from '../policy/demand/demand.js';
import type { CostModel } from '../policy/model/cost-model.js';
import { isProblem } from '../problem.js';
import type { Blocks } from '../store/blocks/blocks.js';
import type { CacheStatus } from '../store/cache-status.js';
import type { Trace } from '../trace.js';
import type { ExtraLadders } from './assets/extra-ladders.js';
import { graphName } from './assets/ladder-shape.js';
import { TitleGraph } from './assets/title-graph.js';
import type { TitleLadders } from './assets/title-ladders.js';
import type { Titles } from './assets/titles.js';
import type { AssetVersion, AssetVersions } from './assets/versions.js';
import { type OpenTitle, renditionIn } from './fill/object-spec.js';
import type { Requester } from './fill/read-through.js';
import type { LadderSizes } from './ladder-sizes.js';
import { spriteFolder } from './manifests.js';

export interface RenditionAddress {
  path: string;
  editionId: string;
  renditionId: string;
  /** Set under a clip's folder. */
  clip?: Clip | undefined;
}

export type Found = OpenTitle & { cacheStatus: CacheStatus };

export interface TitleResolverDeps {
  versions: AssetVersions;
  titles: Titles;
  ladders: TitleLadders;
  extraLadders: ExtraLadders;
  blocks: Blocks;
  costs: CostModel;
  demand: Demand;
  ladderSizes: LadderSizes;
}

/** From a URL to the asset version and the title that it names. */
export class TitleResolver {
  readonly #deps: TitleResolverDeps;
  readonly #graphs = new WeakMap<Title, TitleGraph>();

  constructor(deps: TitleResolverDeps) {
    this.#deps = deps;
  }

  /** The file as it is now. Throws unless the library has it. */
  async confirm(path: string): Promise<Source> {
    return (await this.#deps.versions.current(path)).source;
  }

  /** The version that a path has now. */
  currentVersion(path: string): Promise<AssetVersion> {
    return this.#deps.versions.current(path);
  }

  /** The title as it is now. If it is replaced during its probe, the new one is tried once. */
  open(path: string, requester: Requester): Promise<Found> {
    const attempt = async () => this.titleOf(await this.#deps.versions.current(path), requester);
    const ifReplaced = (then: () => Promise<Found>) => (error: unknown) =>
      isProblem(error, 'replaced') ? then() : Promise.reject(error);
    return attempt()
      .catch(ifReplaced(attempt))
      .catch(ifReplaced(() => Promise.reject(stillBeingWritten())));
  }

  async locate(
    { path, editionId, renditionId }: RenditionAddress,
    requester: Requester,
    has = hasFolder(renditionId),
  ): Promise<Found> {
    return this.titleOf(
      await this.findVersion(path, editionId, requester.trace),
      requester,
      has,
      renditionId,
    );
  }

  findVersion(path: string, id: string, trace: Trace): Promise<AssetVersion> {
    return trace.time('source', () => this.#deps.versions.find(path, id));
  }

  /**
   * @param has Whether a revision of the title has what a URL names. Without it, the title is opened afresh.
   * @param renditionId The URL's. It may be a rung of a ladder other than this node's.
   */
  async titleOf(
    asset: AssetVersion,
    requester: Requester,
    has?: (title: Title) => boolean,
    renditionId = '',
  ): Promise<Found> {
    const { titles, ladders, extraLadders } = this.#deps;
    const canAdd = (title: Title) =>
      !renditionIn(title, renditionId) && ladders.canPlan(title, asset, renditionId);
    const find = async () => {
      const mayHave = (title: Title) => has?.(title) || canAdd(title);
      const probed = await (has ? titles.having(asset, mayHave, requester) : titles.open(asset, requester));
      const { title, isOnOffer } = await ladders.apply(
        probed.title,
        asset,
        renditionId,
        requester,
        !has?.(probed.title),
      );
      const found = await extraLadders.addTo(
        { ...probed, title },
        asset,
        has?.(title) ? undefined : requester,
      );
      return { ...found, isOnOffer, probed: probed.title };
    };
    const { title, cacheStatus, isOnOffer, probed } = await requester.trace.time(
      'title',
      () => this.invalidateOnError(asset, find()),
      (found) => found.cacheStatus.detail,
    );
    const { costs, demand, blocks } = this.#deps;
    let graph = this.#graphs.get(title);
    if (!graph) {
      const name = graphName(asset.key, title.probe.rungIds);
      graph = new TitleGraph(name, title, costs, demand.ladders, ladders.numberings(probed, asset));
      this.#graphs.set(title, graph);
      if (isOnOffer) {
        this.#deps.ladderSizes.noteTitle(asset.source.path, title);
      }
    }
    if (isOnOffer) {
      blocks.relate(asset.source, graph);
    }
    return { asset, title, graph, cacheStatus };
  }

  /** When the file is at fault it is revalidated at once: it may have been mended or replaced. */
  invalidateOnError<Result>(asset: AssetVersion, work: Promise<Result>): Promise<Result> {
    return work.catch((error) => {
      if (isProblem(error, 'replaced', 'not-found', 'unfinished', 'not-media', 'damaged', 'over-limit')) {
        this.#deps.versions.invalidate(asset.source.path);
      }
      throw error;
    });
  }
}

/** @param name Of a rendition, or of the folder of sprites. */
export function hasFolder(name: string): (title: Title) => boolean {
  return (title) => renditionIn(title, name) !== undefined || spriteFolder(title) === name;
}
