import { keptObjects } from '../admin/explain.js';
import type { Item } from '../cluster/transport/protocol.js';
import { initSegment } from '../media/cmaf/init.js';
import { type Recipe, recipeId } from '../media/encoding-profile.js';
import { sidecarPlaylist } from '../media/manifest/hls.js';
import { PRIORITY } from '../media/protocol.js';
import { segmentCount } from '../media/renditions.js';
import type { PosterWish } from '../media/stills.js';
import type { Sidecar } from '../media/text/sidecars.js';
import type { Title } from '../media/title.js';
import type { Origin } from '../origin/origin.js';
import { type Source, stillBeingWritten } from '../origin/source.js';
import type { Demand } from '../policy/demand/demand.js';
import type { Use } from '../policy/eviction.js';
import type { CostModel } from '../policy/model/cost-model.js';
import { isProblem, Problem } from '../problem.js';
import type { Blocks } from '../store/blocks/blocks.js';
import type { Store } from '../store/store.js';
import { type IsSupplied, Needs } from './admission/cost-estimator.js';
import type { Pressure } from './admission/load-monitor.js';
import { PosterDemand } from './admission/poster-demand.js';
import { Admission } from './admission/viewer-admission.js';
import { SidecarSubtitles } from './assets/sidecar-subtitles.js';
import { TitleGraph } from './assets/title-graph.js';
import { Titles } from './assets/titles.js';
import { type Edition, Editions } from './assets/versions.js';
import type { Supply } from './fill/fill-table.js';
import {
  missing,
  type OpenTitle,
  type Order,
  orderFor,
  renditionIn,
  segmentOrder,
  titleOrder,
} from './fill/object-spec.js';
import { WorkAhead } from './fill/prefetcher.js';
import { type Asker, Producer } from './fill/read-through.js';
import { type Lane, QuickHits } from './hit-accounting.js';
import { LadderSizes } from './ladder-sizes.js';
import { Manifests } from './manifests.js';
import { askerOf, type Client, type PlaybackParts, play } from './playback.js';
import { contentOf, type Growing, type Served, type Whole } from './response.js';

export interface EdgeParts {
  origin: Origin;
  store: Store;
  blocks: Blocks;
  supply: Supply;
  /** This node's own workers. */
  makeHere: Supply;
  isSupplied: IsSupplied;
  recipe: Recipe;
  revalidateMs: number;
  pressure: Pressure;
  costs: CostModel;
  demand: Demand;
}

export interface RenditionAddress {
  path: string;
  editionId: string;
  renditionId: string;
}

type Found = OpenTitle & { served: Served };

/** One request's way: find the edition, look in the store, and make what is not there. */
export class Edge {
  readonly producer: Producer;
  readonly admission: Admission;
  readonly quickHits: QuickHits;
  readonly ladderSizes = new LadderSizes();
  readonly manifests = new Manifests();
  readonly #posterDemand = new PosterDemand();
  readonly #parts: EdgeParts;
  readonly #store: Store;
  readonly #graphs = new WeakMap<Title, TitleGraph>();
  readonly #editions: Editions;
  readonly #titles: Titles;
  readonly #sidecars: SidecarSubtitles;
  readonly #playback: PlaybackParts;

  constructor(parts: EdgeParts) {
    const { origin, store, blocks, supply, isSupplied, recipe, revalidateMs, pressure, demand } = parts;
    this.#parts = parts;
    this.#store = store;
    this.#editions = new Editions({
      origin,
      store,
      blocks,
      demand,
      recipeId: recipeId(recipe),
      revalidateMs,
    });
    this.producer = new Producer(store, async (order, production) => {
      const product = await supply(order, production);
      if (order.ref) {
        this.ladderSizes.noteSegment(order.ref, product.body.length);
      }
      return product;
    });
    this.#titles = new Titles(store, this.producer, recipe);
    this.#sidecars = new SidecarSubtitles(
      origin,
      store,
      this.#editions,
      new Producer(store, parts.makeHere),
      revalidateMs,
    );
    this.admission = new Admission(new Needs(store, blocks, isSupplied), pressure);
    const ahead = new WorkAhead(store, this.producer, pressure);
    this.#playback = { store, admission: this.admission, producer: this.producer, ahead };
    this.quickHits = new QuickHits(this.#playback, this.#editions);
  }

  /** The file as it is now. Throws unless the library has it. */
  async confirm(path: string): Promise<Source> {
    return (await this.#editions.current(path)).source;
  }

  /** Bytes of one version of a file, for another node. */
  async read(path: string, version: string, offset: number, length: number): Promise<Buffer> {
    const edition = await this.#editions.find(path, `${version}-${recipeId(this.#parts.recipe)}`);
    if (offset + length > edition.source.sizeBytes) {
      throw new Problem('bad-range', 'The range lies outside the file.');
    }
    return this.doubting(edition, edition.source.read(offset, length));
  }

  /** What another node has asked for. */
  async order(path: string, editionId: string, item: Item, asker: Asker): Promise<Order> {
    const edition = await this.#editions.find(path, editionId);
    return item.kind === 'title'
      ? titleOrder(edition, this.#parts.recipe)
      : orderFor(await this.#titleOf(edition, asker), item, this.#store);
  }

  /** The title as it is now. If it is replaced during its probe, the new one is tried once. */
  open(path: string, asker: Asker): Promise<Found> {
    const attempt = async () => this.#titleOf(await this.#editions.current(path), asker);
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
    mirrors: readonly string[],
  ): Promise<Whole> {
    await this.confirm(path);
    const [found, sidecars] = await Promise.all([
      this.open(path, askerOf(client)),
      this.#sidecars.list(path),
    ]);
    const offered = {
      ...found,
      title: { ...found.title, rungs: this.admission.offer(found, client.viewer) },
    };
    return { ...this.manifests[format](offered, sidecars, mirrors), served: found.served };
  }

  async kept(path: string, prefix: string, cursor: string | undefined) {
    return keptObjects(this.#store, await this.#editions.current(path), prefix, cursor);
  }

  async thumbnails(path: string, client: Client): Promise<Whole> {
    const found = await this.open(path, askerOf(client, PRIORITY.scan));
    return { ...this.manifests.thumbnails(found), served: found.served };
  }

  async poster(path: string, wish: PosterWish, client: Client): Promise<Whole | Growing> {
    const asker = askerOf(client, PRIORITY.scan);
    const order = orderFor(await this.open(path, asker), { kind: 'poster', ...wish }, this.#store);
    const isDefault = wish.seconds === undefined && wish.width === undefined;
    return this.#obtainWhole(
      order,
      asker,
      isDefault ? 'demand' : this.#posterDemand.useOf(order.edition.key, order.key),
    );
  }

  async sprite(address: RenditionAddress, index: number, client: Client): Promise<Whole | Growing> {
    const asker = askerOf(client, PRIORITY.scan);
    return this.#obtainWhole(
      orderFor(await this.#locate(address, asker), { kind: 'sprite', index }, this.#store),
      asker,
    );
  }

  async playlist(address: RenditionAddress, client: Client): Promise<Whole> {
    const found = await this.#locate(address, askerOf(client));
    const rendition = renditionIn(found.title, address.renditionId);
    if (!rendition) {
      await this.#sidecarAt(address);
    }
    const content = rendition
      ? this.manifests.playlist(found, rendition)
      : contentOf(sidecarPlaylist(found.title));
    return { ...content, served: found.served };
  }

  async init(address: RenditionAddress, client: Client): Promise<Whole> {
    const { title, served } = await this.#locate(address, askerOf(client));
    const rendition = renditionIn(title, address.renditionId);
    const init = rendition && rendition.kind !== 'text' ? initSegment(rendition) : missing('such rendition');
    return { ...contentOf(init), served };
  }

  /** All the cues of a subtitle track. For an embedded one that means reading the file, after any viewer's segment. */
  async wholeText(address: RenditionAddress, client: Client): Promise<Whole | Growing> {
    const found = await this.#locate(address, askerOf(client));
    const { renditionId } = address;
    return found.title.text.some(({ id }) => id === renditionId)
      ? this.#obtainWhole(
          orderFor(found, { kind: 'text', renditionId }, this.#store),
          askerOf(client, PRIORITY.scan),
        )
      : this.#sidecars.webVtt(found.edition.lease, await this.#sidecarAt(address), askerOf(client));
  }

  async segment(
    address: RenditionAddress,
    index: number,
    isText: boolean,
    client: Client,
    onLane?: (lane: Lane) => void,
  ): Promise<Whole | Growing> {
    const found = await this.#locate(address, askerOf(client));
    const rendition = renditionIn(found.title, address.renditionId) ?? missing('such rendition');
    if (index >= segmentCount(found.title, rendition) || isText !== (rendition.kind === 'text')) {
      missing(`segment ${index} in that rendition`);
    }
    if (rendition.kind === 'text') {
      return this.#obtainWhole(segmentOrder({ ...found, rendition, index }, this.#store), askerOf(client));
    }
    const { edition, title, graph } = found;
    onLane?.({ edition, title, graph, rendition });
    return this.doubting(edition, play(this.#playback, { edition, title, graph, rendition, index }, client));
  }

  /** When the file is at fault it is looked at again at once: it may have been mended or replaced. */
  doubting<Result>(edition: Edition, work: Promise<Result>): Promise<Result> {
    return work.catch((error) => {
      if (isProblem(error, 'replaced', 'not-found', 'unfinished', 'not-media', 'damaged', 'over-limit')) {
        this.#editions.doubt(edition.source.path);
      }
      throw error;
    });
  }

  close(): void {
    this.quickHits.settle();
    this.#playback.ahead.close();
  }

  #obtainWhole(order: Order, asker: Asker, use: Use = 'demand'): Promise<Whole | Growing> {
    this.#store.recordUse(order, use);
    return this.doubting(order.edition, this.producer.obtain(order, asker));
  }

  async #locate({ path, editionId }: RenditionAddress, asker: Asker): Promise<Found> {
    return this.#titleOf(await this.#editions.find(path, editionId), asker);
  }

  async #titleOf(edition: Edition, asker: Asker): Promise<Found> {
    const { title, served } = await this.doubting(edition, this.#titles.get(edition, asker));
    const { costs, demand, blocks } = this.#parts;
    let graph = this.#graphs.get(title);
    if (!graph) {
      graph = new TitleGraph(edition.key, title, costs, demand.ladders);
      this.#graphs.set(title, graph);
      this.ladderSizes.noteTitle(edition.source.path, title);
    }
    blocks.relate(edition.source, graph);
    return { edition, title, graph, served };
  }

  async #sidecarAt({ path, renditionId }: RenditionAddress): Promise<Sidecar> {
    return (
      (await this.#sidecars.list(path)).find(({ id }) => id === renditionId) ?? missing('such rendition')
    );
  }
}
