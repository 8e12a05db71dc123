import type { Clock } from '../clock.js';
import type { EncodingProfile } from '../media/encoding-profile.js';
import { FIRST_REVISION, isRevisedSince, PROBE_REVISION } from '../media/revisions.js';
import type { Origin } from '../origin/origin.js';
import type { Demand } from '../policy/demand/demand.js';
import type { CostModel } from '../policy/model/cost-model.js';
import { Problem } from '../problem.js';
import type { Blocks } from '../store/blocks/blocks.js';
import type { Store } from '../store/store.js';
import { CostEstimator, type IsSupplied } from './admission/cost-estimator.js';
import type { LoadMonitor } from './admission/load-monitor.js';
import { RealTimeRungs } from './admission/real-time-rungs.js';
import type { SpeedModel } from './admission/speed-model.js';
import { ViewerAdmission } from './admission/viewer-admission.js';
import { ExtraLadders } from './assets/extra-ladders.js';
import type { Recipes } from './assets/recipes.js';
import { SidecarSubtitles } from './assets/sidecar-subtitles.js';
import { TitleLadders } from './assets/title-ladders.js';
import { Titles } from './assets/titles.js';
import { AssetVersions } from './assets/versions.js';
import { ClipFiles } from './clips/clip-files.js';
import { Downloads } from './downloads/downloads.js';
import { FastHits } from './fast-hits.js';
import type { FillTable, MissHandler } from './fill/fill-table.js';
import type { Hits } from './fill/hits.js';
import { type ObjectRef, type ObjectSpec, specFor, titleSpec } from './fill/object-spec.js';
import { Prefetcher } from './fill/prefetcher.js';
import { ReadThroughCache, type Requester } from './fill/read-through.js';
import { SeekPrefetcher } from './fill/seek-prefetcher.js';
import { LadderSizes } from './ladder-sizes.js';
import { Manifests } from './manifests.js';
import { Candidates } from './refine/candidates.js';

import { RenditionFiles } from './rendition-files.js';
import { TitleFiles } from './title-files.js';
import { hasFolder, TitleResolver } from './title-resolver.js';
export interface VodDeps {
  origin: Origin;
  store: Store;
  blocks: Blocks;
  hits: Hits;
  fills: FillTable;
  handleMiss: MissHandler;
  /** This node's own workers. */
  transcodeLocally: MissHandler;
  isSupplied: IsSupplied;
  speeds: SpeedModel;
  profile: EncodingProfile;
  recipes: Recipes;
  revalidateMsOf(path: string): number;
  loadMonitor: LoadMonitor;
  costs: CostModel;
  demand: Demand;
  clock: Clock;
}

/** Puts together all that answers under `/v`, for clients and for other nodes. */
export class VodService {
  readonly resolver: TitleResolver;
  readonly titleFiles: TitleFiles;
  readonly renditionFiles: RenditionFiles;
  readonly clipFiles: ClipFiles;
  readonly downloads: Downloads;
  readonly cache: ReadThroughCache;
  readonly admission: ViewerAdmission;
  readonly fastHits: FastHits;
  readonly candidates: Candidates;
  readonly ladderSizes = new LadderSizes();
  readonly manifests = new Manifests();
  readonly #deps: VodDeps;
  readonly #versions: AssetVersions;
  readonly #prefetcher: Prefetcher;

  constructor(deps: VodDeps) {
    const { origin, store, blocks, isSupplied, profile, revalidateMsOf, loadMonitor, clock } = deps;
    const { ladderSizes, manifests } = this;
    const handleMiss: MissHandler = async (spec, fill) => {
      const result = await (spec.isLocal ? deps.transcodeLocally : deps.handleMiss)(spec, fill);
      if (spec.segment) {
        ladderSizes.noteSegment(spec.segment, result.body.length);
      }
      return result;
    };
    const cache = new ReadThroughCache({ ...deps, handleMiss });
    const versions = new AssetVersions(deps);
    const titles = new Titles(store, cache, profile, clock);
    const ladders = new TitleLadders(store, cache, profile, deps.recipes);
    const extraLadders = new ExtraLadders(store, cache, profile, clock);
    const resolver = new TitleResolver({ ...deps, versions, titles, ladders, extraLadders, ladderSizes });
    const sidecars = new SidecarSubtitles(origin, store, versions, cache, revalidateMsOf, clock);
    const admission = new ViewerAdmission(
      new CostEstimator(store, blocks, isSupplied),
      new RealTimeRungs(store, deps.speeds, isSupplied),
      loadMonitor,
      clock,
    );
    const prefetcher = new Prefetcher(store, cache, loadMonitor, clock);
    const seekPrefetcher = new SeekPrefetcher(cache, admission, loadMonitor);
    const candidates = new Candidates(clock);
    const fileDeps = {
      store,
      admission,
      cache,
      prefetcher,
      seekPrefetcher,
      candidates,
      resolver,
      manifests,
      sidecars,
      profile,
    };
    this.resolver = resolver;
    this.titleFiles = new TitleFiles(fileDeps);
    this.renditionFiles = new RenditionFiles(fileDeps);
    this.clipFiles = new ClipFiles(fileDeps, this.renditionFiles);
    this.downloads = new Downloads({ ...fileDeps, clock });
    this.cache = cache;
    this.candidates = candidates;
    this.admission = admission;
    this.fastHits = new FastHits(fileDeps, versions);
    this.#deps = deps;
    this.#versions = versions;
    this.#prefetcher = prefetcher;
  }

  /** Bytes of one version of a file, for another node. */
  async read(path: string, version: string, offset: number, length: number): Promise<Buffer> {
    const asset = await this.#versions.find(path, `${version}-${this.#deps.recipes.current.id}`);
    if (offset + length > asset.source.sizeBytes) {
      throw new Problem('bad-range', 'The range lies outside the file.');
    }
    return this.resolver.invalidateOnError(asset, asset.source.read(offset, length));
  }

  /** What another node has asked for. */
  async spec(path: string, editionId: string, ref: ObjectRef, requester: Requester): Promise<ObjectSpec> {
    const asset = await this.resolver.findVersion(path, editionId, requester.trace);
    if (ref.kind === 'title') {
      return titleSpec(asset, Math.min(ref.revision ?? FIRST_REVISION, PROBE_REVISION));
    }
    const renditionId = 'renditionId' in ref ? ref.renditionId : undefined;
    const has = renditionId === undefined ? undefined : hasFolder(renditionId);
    const found = await this.resolver.titleOf(asset, requester, has, renditionId);
    // On `not-found` a child would give up. On this it makes the rendition itself.
    if (has?.(found.title) === false && isRevisedSince(FIRST_REVISION, found.title.probe.source)) {
      throw new Problem('conflict', 'This node has another revision of that rendition.');
    }
    return specFor(found, ref, this.#deps.store);
  }

  close(): void {
    this.fastHits.settle();
    this.#prefetcher.close();
    this.downloads.close();
  }
}
