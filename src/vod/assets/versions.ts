import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Clock } from '../../clock.js';
import type { EncodingProfile } from '../../media/encoding-profile.js';
import { FileChanged, type FileState, type Origin, type OriginFile } from '../../origin/origin.js';
import { encodePath } from '../../origin/path.js';
import { fileReplaced, Source } from '../../origin/source.js';
import type { Demand } from '../../policy/demand/demand.js';
import { isProblem } from '../../problem.js';
import type { Blocks } from '../../store/blocks/blocks.js';
import { readRecord, writeRecord } from '../../store/metadata-records.js';
import { contentHash } from '../../store/object.js';
import type { PurgeEpoch } from '../../store/purge-epochs.js';
import type { Store } from '../../store/store.js';
import type { Recipe, Recipes } from './recipes.js';
import { Revalidating } from './revalidating.js';

/** Viewers of this many earlier versions of a file can go on with what is cached. */
const MAX_EARLIER_VERSIONS = 8;
/** A URL with an unknown version id has the origin asked about its title at most this often. */
const RECHECK_MS = 10_000;

/** One version of one file under one encoding profile. Nothing made from it ever changes meaning. */
export interface AssetVersion {
  /** Its name in URLs. */
  id: string;
  /** The prefix of its objects' keys. */
  key: string;
  /** With the base ladder. */
  profile: EncodingProfile;
  source: Source;
  epoch: PurgeEpoch;
}

/** The current one first. */
type History = [AssetVersion, ...AssetVersion[]];

/** What is stored of a file, so that it plays after a restart without a word from the origin. */
interface SourceRecord extends FileState {
  version: string;
}

export interface AssetVersionsDeps {
  origin: Origin;
  store: Store;
  blocks: Blocks;
  demand: Demand;
  recipes: Recipes;
  revalidateMsOf(path: string): number;
  clock: Clock;
}

/** Knows which asset version each path has, looking at the origin no more often than it must. */
export class AssetVersions {
  readonly #deps: AssetVersionsDeps;
  readonly #histories: Revalidating<History>;
  readonly #rechecked: LRUCache<string, true>;

  constructor(deps: AssetVersionsDeps) {
    this.#deps = deps;
    this.#rechecked = new LRUCache({ ...atMost(20_000), ttl: RECHECK_MS, perf: deps.clock });
    this.#histories = new Revalidating({
      revalidateMsOf: deps.revalidateMsOf,
      clock: deps.clock,
      epochOf: (path) => deps.store.epoch(path),
      loadPersisted: (epoch) => this.#loadPersisted(epoch),
      revalidate: (epoch, before) => this.#revalidate(epoch, before),
    });
  }

  async current(path: string): Promise<AssetVersion> {
    return under(this.#deps.recipes.current, (await this.#histories.get(path))[0]);
  }

  /** Whether it can be served without a look at the origin. */
  isFresh(asset: AssetVersion): boolean {
    const { path, version } = asset.source;
    return this.#histories.fresh(path)?.[0].source.version === version && !asset.epoch.isRevoked;
  }

  /** The asset version that a URL names. An earlier one is still found while the path exists. */
  async find(path: string, id: string): Promise<AssetVersion> {
    const recipe = this.#deps.recipes.of(id);
    const among = async () =>
      (await this.#histories.get(path)).find(({ source }) => recipe && idOf(source, recipe) === id);
    const wasFresh = this.#histories.fresh(path) !== undefined;
    let asset = await among();
    // Another node may have seen a new version first. Anyone can make up an id, though.
    if (!asset && wasFresh && recipe && !this.#rechecked.has(path)) {
      this.#rechecked.set(path, true);
      this.invalidate(path);
    }
    // Requests that came together share that look.
    if (!asset && wasFresh) {
      asset = await among();
    }
    if (!asset || !recipe) {
      throw fileReplaced();
    }
    return under(recipe, asset);
  }

  /** Something went wrong with the file, so the next request looks at it again. */
  invalidate(path: string): void {
    this.#histories.expire(path);
  }

  async #revalidate(epoch: PurgeEpoch, before: AssetVersion[] = []): Promise<History> {
    const { store, origin, demand } = this.#deps;
    const [last] = before;
    const source = await Source.open(this.#filesFor(epoch), epoch.title, last?.source).catch((error) => {
      if (isProblem(error, 'not-found', 'origin-refused', 'unreadable')) {
        store.remove(recordKey(origin, epoch));
      }
      throw error;
    });
    // A folder's file is sampled again after a restart, so its validator is not worth a write.
    const state = origin.remoteOf(epoch.title)
      ? source.state
      : { sizeBytes: source.sizeBytes, validator: '' };
    await writeRecord(store, epoch, recordKey(origin, epoch), { ...state, version: source.version });
    const current = assetOf(source, epoch, this.#deps.recipes.current);
    if (last && last.key !== current.key) {
      demand.succeed(last.key, current.key);
    }
    return [
      current,
      ...before.filter((each) => each.source.version !== source.version).slice(0, MAX_EARLIER_VERSIONS),
    ];
  }

  async #loadPersisted(epoch: PurgeEpoch): Promise<History | undefined> {
    const { store, origin } = this.#deps;
    const record = await readRecord<SourceRecord>(store, recordKey(origin, epoch));
    if (!record) {
      return undefined;
    }
    const remote = origin.remoteOf(epoch.title);
    const file = remote
      ? this.#inBlocks(epoch, remote.fileAt(encodePath(epoch.title), record))
      : { sizeBytes: record.sizeBytes, validator: '', read: () => Promise.reject(new FileChanged()) };
    const source = new Source(this.#filesFor(epoch), epoch.title, file, record.version);
    return [assetOf(source, epoch, this.#deps.recipes.current)];
  }

  #filesFor(epoch: PurgeEpoch): Pick<Origin, 'stat' | 'isStalled'> {
    const { origin } = this.#deps;
    return {
      stat: async (path, known) => this.#inBlocks(epoch, await origin.stat(path, known)),
      isStalled: (path) => origin.isStalled?.(path) ?? false,
    };
  }

  /** A folder is read in place. */
  #inBlocks(epoch: PurgeEpoch, file: OriginFile): OriginFile {
    return this.#deps.origin.remoteOf(epoch.title) ? this.#deps.blocks.open(epoch, epoch.title, file) : file;
  }
}

export function assetKey(path: string, editionId: string): string {
  return contentHash(`${editionId}/${path}`);
}

/** The version of a file that was last seen. */
export async function storedVersion(
  store: Store,
  origin: Origin | undefined,
  title: string,
): Promise<string | undefined> {
  return (await readRecord<SourceRecord>(store, recordKey(origin, { title })))?.version;
}

function idOf({ version }: Source, recipe: Recipe): string {
  return `${version}-${recipe.id}`;
}

function assetOf(source: Source, epoch: PurgeEpoch, recipe: Recipe): AssetVersion {
  const id = idOf(source, recipe);
  return { id, key: assetKey(source.path, id), profile: recipe.profile, source, epoch };
}

function under(recipe: Recipe, asset: AssetVersion): AssetVersion {
  return asset.profile === recipe.profile ? asset : assetOf(asset.source, asset.epoch, recipe);
}

function recordKey(origin: Origin | undefined, { title }: Pick<PurgeEpoch, 'title'>): string {
  return `${contentHash((origin?.scopeOf?.(title) ?? '') + title)}/source`;
}
