import { initSegment } from '../media/cmaf/init.js';
import { masterPlaylist, mediaPlaylist } from '../media/hls.js';
import type { WorkerPool } from '../media/pool/pool.js';
import { PRIORITY } from '../media/protocol.js';
import { type Recipe, recipeId } from '../media/recipe.js';
import { findRendition, segmentCount } from '../media/renditions.js';
import type { Rendition, Title } from '../media/title.js';
import type { Origin } from '../origin/origin.js';
import { stillBeingWritten } from '../origin/source.js';
import { Problem } from '../problem.js';
import { contentHash } from '../store/object.js';
import type { Store } from '../store/store.js';
import { type Edition, Editions } from './editions.js';
import { Producer, segmentKey } from './producer.js';
import type { Served } from './served.js';
import { Titles } from './titles.js';
import { WorkAhead } from './work-ahead.js';

export interface EdgeParts {
  origin: Origin;
  store: Store;
  pool: WorkerPool;
  recipe: Recipe;
  revalidateMs: number;
}

export interface RenditionAddress {
  path: string;
  editionId: string;
  renditionId: string;
}

export interface SegmentRequest extends RenditionAddress {
  index: number;
  /** Who is watching. Unset for a request that is no sign of watching, such as HEAD. */
  viewer: string | undefined;
  /** Whether fragments may be sent as they are made. */
  acceptsFragments: boolean;
  /** Registers what to do when the response is over, sent in full or not. */
  onClose(listener: (completed: boolean) => void): void;
}

export interface Whole {
  served: Served;
  body: Buffer;
  hash: string;
}

export interface Growing {
  served: Served;
  fragments: AsyncIterable<Buffer>;
}

/** One request's way: find the edition, look in the store, and make what is not there. */
export class Edge {
  readonly #store: Store;
  readonly #editions: Editions;
  readonly #titles: Titles;
  readonly #producer: Producer;
  readonly #ahead: WorkAhead;

  constructor({ origin, store, pool, recipe, revalidateMs }: EdgeParts) {
    this.#store = store;
    this.#editions = new Editions(origin, recipeId(recipe), revalidateMs);
    this.#titles = new Titles(store, pool, recipe);
    this.#producer = new Producer(store, pool);
    this.#ahead = new WorkAhead(store, this.#producer);
  }

  /** Throws unless the library has the file. */
  async confirm(path: string): Promise<void> {
    await this.#editions.current(path);
  }

  async master(path: string): Promise<Whole> {
    const attempt = async () => {
      const edition = await this.#editions.current(path);
      const { title, served } = await this.#doubting(edition, this.#titles.get(edition));
      return whole(masterPlaylist(title, edition.id), served);
    };
    const ifReplaced = (then: () => Promise<Whole>) => (error: unknown) =>
      error instanceof Problem && error.kind === 'replaced' ? then() : Promise.reject(error);
    return attempt()
      .catch(ifReplaced(attempt))
      .catch(ifReplaced(() => Promise.reject(stillBeingWritten())));
  }

  async playlist(address: RenditionAddress): Promise<Whole> {
    const { title, rendition, served } = await this.#locate(address);
    return whole(mediaPlaylist(title, rendition), served);
  }

  async init(address: RenditionAddress): Promise<Whole> {
    const { rendition, served } = await this.#locate(address);
    return whole(initSegment(rendition), served);
  }

  async segment(request: SegmentRequest): Promise<Whole | Growing> {
    const { edition, title, rendition } = await this.#locate(request);
    const ref = { edition, title, rendition, index: request.index };
    if (ref.index >= segmentCount(title, rendition)) {
      throw new Problem('not-found', `The rendition has no segment ${ref.index}.`);
    }
    const key = segmentKey(edition, rendition.id, ref.index);
    const workAhead = () => {
      const hangUp = request.viewer === undefined ? undefined : this.#ahead.follow(request.viewer, ref);
      request.onClose((completed) => completed || hangUp?.());
    };
    this.#store.recordDemand(key);
    // With no await between this look and `produce`, a job that is just ending is not run twice.
    const hit = this.#store.factsOf(key) && (await this.#store.get(key));
    if (hit) {
      workAhead();
      return { served: { hit: true, detail: hit.tier }, body: hit.object.body, hash: hit.object.hash };
    }
    const { production, collapsed } = this.#producer.produce(ref);
    request.onClose(production.hold(PRIORITY.urgent));
    workAhead();
    // Sound and copied pictures come in one piece, so those may as well have a length and an ETag.
    if (request.acceptsFragments && rendition.kind === 'encoded') {
      await this.#doubting(edition, production.begun());
      return {
        served: { hit: false, detail: production.making, collapsed },
        fragments: production.fragments(),
      };
    }
    const { body, hash, making } = await this.#doubting(edition, production.whole);
    return { served: { hit: false, detail: making, collapsed }, body, hash };
  }

  close(): void {
    this.#ahead.close();
  }

  async #locate({ path, editionId, renditionId }: RenditionAddress): Promise<Located> {
    const edition = await this.#editions.find(path, editionId);
    const { title, served } = await this.#doubting(edition, this.#titles.get(edition));
    const rendition = findRendition(title, renditionId);
    if (!rendition) {
      throw new Problem('not-found', 'The title has no such rendition.');
    }
    return { edition, title, rendition, served };
  }

  /** After a failure the file is looked at again at once: it may have been mended or replaced. */
  #doubting<Result>(edition: Edition, work: Promise<Result>): Promise<Result> {
    return work.catch((error) => {
      this.#editions.doubt(edition.source.path);
      throw error;
    });
  }
}

interface Located {
  edition: Edition;
  title: Title;
  rendition: Rendition;
  served: Served;
}

function whole(content: string | Buffer, served: Served): Whole {
  const body = typeof content === 'string' ? Buffer.from(content) : content;
  return { served, body, hash: contentHash(body) };
}
