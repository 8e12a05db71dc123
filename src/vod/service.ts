import { buffer } from 'node:stream/consumers';
import type { Clock } from '../clock.js';
import { alignedSegment } from '../media/aligned-segments.js';
import { initSegment } from '../media/cmaf/init.js';
import { type EncodingProfile, profileId } from '../media/encoding-profile.js';
import { CHAPTERS_FOLDER, chaptersJson, hasChapters } from '../media/manifest/chapters.js';
import { sidecarPlaylist } from '../media/manifest/hls-media.js';
import { inPeriodTime } from '../media/manifest/period-text.js';
import { present } from '../media/presentation.js';
import { PRIORITY } from '../media/protocol.js';
import { segmentCount } from '../media/renditions.js';
import { FIRST_REVISION, PROBE_REVISION } from '../media/revisions.js';
import type { Sidecar } from '../media/text/sidecars.js';
import type { PosterOptions } from '../media/thumbnails.js';
import type { EncodedRung, Title } from '../media/title.js';
import type { Origin } from '../origin/origin.js';
import { type Source, stillBeingWritten } from '../origin/source.js';
import type { Demand } from '../policy/demand/demand.js';
import type { Use } from '../policy/eviction.js';
import type { CostModel } from '../policy/model/cost-model.js';
import { isProblem, Problem } from '../problem.js';
import type { Blocks } from '../store/blocks/blocks.js';
import type { CacheStatus } from '../store/cache-status.js';
import type { Store } from '../store/store.js';
import type { Trace } from '../trace.js';
import { CostEstimator, type IsSupplied } from './admission/cost-estimator.js';
import type { LoadMonitor } from './admission/load-monitor.js';
import { PosterDemand } from './admission/poster-demand.js';
import { ViewerAdmission } from './admission/viewer-admission.js';
import { playRun } from './aligned-playback.js';
import { SidecarSubtitles } from './assets/sidecar-subtitles.js';
import { TitleGraph } from './assets/title-graph.js';
import { Titles } from './assets/titles.js';
import { type AssetVersion, AssetVersions } from './assets/versions.js';
import { type BufferedBody, contentOf, type StreamingBody } from './body.js';
import { FastHits, type ResolvedRendition } from './fast-hits.js';
import type { FillTable, MissHandler } from './fill/fill-table.js';
import type { Hits } from './fill/hits.js';
import {
  iFrameSpec,
  missing,
  type ObjectRef,
  type ObjectSpec,
  type OpenTitle,
  renditionIn,
  segmentSpec,
  specFor,
  titleSpec,
} from './fill/object-spec.js';
import { Prefetcher } from './fill/prefetcher.js';
import { ReadThroughCache, type Requester } from './fill/read-through.js';
import { LadderSizes } from './ladder-sizes.js';
import { type ManifestOptions, Manifests, spriteFolder } from './manifests.js';
import { type Client, type PlaybackDeps, play, requesterOf } from './playback.js';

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
  profile: EncodingProfile;
  revalidateMs: number;
  loadMonitor: LoadMonitor;
  costs: CostModel;
  demand: Demand;
  clock: Clock;
}

export interface RenditionAddress {
  path: string;
  editionId: string;
  renditionId: string;
}

type Found = OpenTitle & { cacheStatus: CacheStatus };

/** One request's way: find the asset version, look in the store, and make what is not there. */
export class VodService {
  readonly cache: ReadThroughCache;
  readonly admission: ViewerAdmission;
  readonly fastHits: FastHits;
  readonly ladderSizes = new LadderSizes();
  readonly manifests = new Manifests();
  readonly #posterDemand = new PosterDemand();
  readonly #deps: VodDeps;
  readonly #store: Store;
  readonly #graphs = new WeakMap<Title, TitleGraph>();
  readonly #versions: AssetVersions;
  readonly #titles: Titles;
  /** For what other nodes are not asked for. */
  readonly #localCache: ReadThroughCache;
  readonly #sidecars: SidecarSubtitles;
  readonly #playback: PlaybackDeps;

  constructor(deps: VodDeps) {
    const { origin, store, blocks, isSupplied, profile, revalidateMs, loadMonitor, clock } = deps;
    this.#deps = deps;
    this.#store = store;
    this.#versions = new AssetVersions({ ...deps, recipeId: profileId(profile) });
    const handleMiss: MissHandler = async (spec, fill) => {
      const result = await deps.handleMiss(spec, fill);
      if (spec.segment) {
        this.ladderSizes.noteSegment(spec.segment, result.body.length);
      }
      return result;
    };
    this.cache = new ReadThroughCache({ ...deps, handleMiss });
    this.#titles = new Titles(store, this.cache, profile, clock);
    this.#localCache = new ReadThroughCache({ ...deps, handleMiss: deps.transcodeLocally });
    this.#sidecars = new SidecarSubtitles(
      origin,
      store,
      this.#versions,
      this.#localCache,
      revalidateMs,
      clock,
    );
    this.admission = new ViewerAdmission(new CostEstimator(store, blocks, isSupplied), loadMonitor, clock);
    const prefetcher = new Prefetcher(store, this.cache, loadMonitor, clock);
    this.#playback = { store, admission: this.admission, cache: this.cache, prefetcher };
    this.fastHits = new FastHits(this.#playback, this.#versions);
  }

  /** The file as it is now. Throws unless the library has it. */
  async confirm(path: string): Promise<Source> {
    return (await this.#versions.current(path)).source;
  }

  /** The version that a path has now. */
  currentVersion(path: string): Promise<AssetVersion> {
    return this.#versions.current(path);
  }

  /** Bytes of one version of a file, for another node. */
  async read(path: string, version: string, offset: number, length: number): Promise<Buffer> {
    const asset = await this.#versions.find(path, `${version}-${profileId(this.#deps.profile)}`);
    if (offset + length > asset.source.sizeBytes) {
      throw new Problem('bad-range', 'The range lies outside the file.');
    }
    return this.invalidateOnError(asset, asset.source.read(offset, length));
  }

  /** What another node has asked for. */
  async spec(path: string, editionId: string, ref: ObjectRef, requester: Requester): Promise<ObjectSpec> {
    const asset = await this.#findVersion(path, editionId, requester.trace);
    return ref.kind === 'title'
      ? titleSpec(asset, this.#deps.profile, Math.min(ref.revision ?? FIRST_REVISION, PROBE_REVISION))
      : specFor(
          await this.#titleOf(asset, requester, 'renditionId' in ref ? ref.renditionId : undefined),
          ref,
          this.#store,
        );
  }

  /** The title as it is now. If it is replaced during its probe, the new one is tried once. */
  open(path: string, requester: Requester): Promise<Found> {
    const attempt = async () => this.#titleOf(await this.#versions.current(path), requester);
    const ifReplaced = (then: () => Promise<Found>) => (error: unknown) =>
      isProblem(error, 'replaced') ? then() : Promise.reject(error);
    return attempt()
      .catch(ifReplaced(attempt))
      .catch(ifReplaced(() => Promise.reject(stillBeingWritten())));
  }

  /** Under overload a newcomer is offered only the rungs that there is room for. */
  async manifest(
    path: string,
    format: 'hls' | 'dash',
    client: Client,
    options: Omit<ManifestOptions, 'sidecars'>,
  ): Promise<BufferedBody> {
    await client.trace.time('source', () => this.confirm(path));
    const [found, sidecars] = await Promise.all([
      this.open(path, requesterOf(client)),
      this.#sidecars.list(path),
    ]);
    const rungIds = this.admission.offer(found, client.viewer).map(({ id }) => id);
    const offered = { ...found, title: present(found.title.probe, this.#deps.profile, { rungIds }) };
    return { ...this.manifests[format](offered, { ...options, sidecars }), cacheStatus: found.cacheStatus };
  }

  async thumbnails(path: string, client: Client): Promise<BufferedBody> {
    const found = await this.open(path, requesterOf(client, PRIORITY.background));
    return { ...this.manifests.thumbnails(found), cacheStatus: found.cacheStatus };
  }

  async poster(path: string, poster: PosterOptions, client: Client): Promise<BufferedBody | StreamingBody> {
    const requester = requesterOf(client, PRIORITY.background);
    const spec = specFor(await this.open(path, requester), { kind: 'poster', ...poster }, this.#store);
    const isDefault = poster.seconds === undefined && poster.width === undefined;
    return this.#obtainWhole(
      spec,
      requester,
      isDefault ? 'demand' : this.#posterDemand.useOf(spec.asset.key, spec.key),
    );
  }

  async sprite(
    address: RenditionAddress,
    index: number,
    client: Client,
  ): Promise<BufferedBody | StreamingBody> {
    const requester = requesterOf(client, PRIORITY.background);
    const found = await this.#locate(address, requester);
    if (spriteFolder(found.title) !== address.renditionId) {
      missing('such sprites');
    }
    return this.#obtainWhole(specFor(found, { kind: 'sprite', index }, this.#store), requester);
  }

  async playlist(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locate(address, requesterOf(client));
    const rendition = renditionIn(found.title, address.renditionId);
    if (!rendition) {
      await this.#sidecarAt(address);
    }
    const content = rendition
      ? this.manifests.playlist(found, rendition)
      : contentOf(sidecarPlaylist(found.title));
    return { ...content, cacheStatus: found.cacheStatus };
  }

  async alignedPlaylist(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locateRung(address, client);
    const content = found.title.alignedTicks
      ? this.manifests.alignedPlaylist(found)
      : missing('such playlist');
    return { ...content, cacheStatus: found.cacheStatus };
  }

  /** @param mayBuffer Whether there is memory to join cached segments into one body. */
  async alignedSegment(
    address: RenditionAddress,
    index: number,
    client: Client,
    mayBuffer: boolean,
  ): Promise<BufferedBody | StreamingBody> {
    const { asset, title, graph, rendition } = await this.#locateRung(address, client);
    const run = alignedSegment(title, index) ?? missing(`segment ${index} in that rendition`);
    const playPart = (part: number, partClient: Client) =>
      this.invalidateOnError(
        asset,
        play(this.#playback, { asset, title, graph, rendition, index: part }, partClient),
      );
    return playRun(run.firstIndex, run.endIndex, playPart, client, mayBuffer);
  }

  async iFramePlaylist(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locateRung(address, client);
    return { ...this.manifests.iFramePlaylist(found, found.rendition), cacheStatus: found.cacheStatus };
  }

  async iFrame(
    address: RenditionAddress,
    index: number,
    client: Client,
  ): Promise<BufferedBody | StreamingBody> {
    const found = await this.#locateRung(address, client);
    if (index >= segmentCount(found.title, found.rendition)) {
      missing(`I-frame ${index} in that rendition`);
    }
    const spec = iFrameSpec(found, found.rendition, index);
    this.#store.recordUse(spec);
    return this.invalidateOnError(
      spec.asset,
      this.#localCache.obtain(spec, requesterOf(client, PRIORITY.background)),
    );
  }

  async chapters(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const { title, cacheStatus } = await this.#locate(address, requesterOf(client));
    const isThere = address.renditionId === CHAPTERS_FOLDER && hasChapters(title);
    return { ...contentOf(isThere ? chaptersJson(title) : missing('chapters')), cacheStatus };
  }

  async init(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const { title, cacheStatus } = await this.#locate(address, requesterOf(client));
    const rendition = renditionIn(title, address.renditionId);
    const init = rendition && rendition.kind !== 'text' ? initSegment(rendition) : missing('such rendition');
    return { ...contentOf(init), cacheStatus };
  }

  /** All the cues of a subtitle track. For an embedded one that means reading the file, after any viewer's segment. */
  async wholeText(address: RenditionAddress, client: Client): Promise<BufferedBody | StreamingBody> {
    const found = await this.#locate(address, requesterOf(client));
    const { renditionId } = address;
    return found.title.text.some(({ id }) => id === renditionId)
      ? this.#obtainWhole(
          specFor(found, { kind: 'text', renditionId }, this.#store),
          requesterOf(client, PRIORITY.background),
        )
      : this.#sidecars.webVtt(found.asset.epoch, await this.#sidecarAt(address), requesterOf(client));
  }

  /** The same cues, for a DASH period that begins late. */
  async periodText(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const { title } = await this.#locate(address, requesterOf(client));
    const text = await this.wholeText(address, client);
    const body = 'body' in text ? text.body : await buffer(text.fragments);
    return { ...contentOf(inPeriodTime(body.toString(), title)), cacheStatus: text.cacheStatus };
  }

  async segment(
    address: RenditionAddress,
    index: number,
    isText: boolean,
    client: Client,
    onResolved?: (resolved: ResolvedRendition) => void,
  ): Promise<BufferedBody | StreamingBody> {
    const found = await this.#locate(address, requesterOf(client));
    const rendition = renditionIn(found.title, address.renditionId) ?? missing('such rendition');
    if (index >= segmentCount(found.title, rendition) || isText !== (rendition.kind === 'text')) {
      missing(`segment ${index} in that rendition`);
    }
    if (rendition.kind === 'text') {
      return this.#obtainWhole(segmentSpec({ ...found, rendition, index }), requesterOf(client));
    }
    const { asset, title, graph } = found;
    onResolved?.({ asset, title, graph, rendition });
    return this.invalidateOnError(
      asset,
      play(this.#playback, { asset, title, graph, rendition, index }, client),
    );
  }

  /** When the file is at fault it is revalidated at once: it may have been mended or replaced. */
  invalidateOnError<Result>(asset: AssetVersion, work: Promise<Result>): Promise<Result> {
    return work.catch((error) => {
      if (isProblem(error, 'replaced', 'not-found', 'unfinished', 'not-media', 'damaged', 'over-limit')) {
        this.#versions.invalidate(asset.source.path);
      }
      throw error;
    });
  }

  close(): void {
    this.fastHits.settle();
    this.#playback.prefetcher.close();
  }

  #obtainWhole(
    spec: ObjectSpec,
    requester: Requester,
    use: Use = 'demand',
  ): Promise<BufferedBody | StreamingBody> {
    this.#store.recordUse(spec, use);
    return this.invalidateOnError(spec.asset, this.cache.obtain(spec, requester));
  }

  async #locate({ path, editionId, renditionId }: RenditionAddress, requester: Requester): Promise<Found> {
    return this.#titleOf(await this.#findVersion(path, editionId, requester.trace), requester, renditionId);
  }

  async #locateRung(address: RenditionAddress, client: Client): Promise<Found & { rendition: EncodedRung }> {
    const found = await this.#locate(address, requesterOf(client));
    const rendition = renditionIn(found.title, address.renditionId);
    return rendition?.kind === 'encoded' ? { ...found, rendition } : missing('such rendition');
  }

  #findVersion(path: string, id: string, trace: Trace): Promise<AssetVersion> {
    return trace.time('source', () => this.#versions.find(path, id));
  }

  /** @param folder The rendition or the folder of sprites that a URL names, if it does. */
  async #titleOf(asset: AssetVersion, requester: Requester, folder?: string): Promise<Found> {
    const hasFolder = (title: Title) =>
      renditionIn(title, folder ?? '') !== undefined || spriteFolder(title) === folder;
    const find = () =>
      folder === undefined
        ? this.#titles.open(asset, requester)
        : this.#titles.having(asset, hasFolder, requester);
    const { title, cacheStatus } = await requester.trace.time(
      'title',
      () => this.invalidateOnError(asset, find()),
      (found) => found.cacheStatus.detail,
    );
    const { costs, demand, blocks } = this.#deps;
    let graph = this.#graphs.get(title);
    if (!graph) {
      graph = new TitleGraph(asset.key, title, costs, demand.ladders);
      this.#graphs.set(title, graph);
      this.ladderSizes.noteTitle(asset.source.path, title);
    }
    blocks.relate(asset.source, graph);
    return { asset, title, graph, cacheStatus };
  }

  async #sidecarAt({ path, renditionId }: RenditionAddress): Promise<Sidecar> {
    return (
      (await this.#sidecars.list(path)).find(({ id }) => id === renditionId) ?? missing('such rendition')
    );
  }
}
