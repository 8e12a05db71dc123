import { randomUUID } from 'node:crypto';
import type { OutgoingHttpHeaders } from 'node:http';
import { FileChanged, type FileState, type OriginFile, type Remote } from '../origin/origin.js';
import { Problem } from '../problem.js';
import type { BlockFile } from '../store/blocks/block-file.js';
import type { Blocks } from '../store/blocks/blocks.js';
import { contentHash } from '../store/object.js';
import type { PurgeEpoch } from '../store/purge-epochs.js';
import type { Store, Tier } from '../store/store.js';
import { type Relayed, type Seekable, seekable } from './answer.js';
import type { BodyPlace, Entries } from './entries.js';
import type { Exchange } from './exchange.js';
import { fieldOf } from './fields.js';
import { variantOf } from './rules.js';

/** One request, as the cache sees it. */
export interface CacheRequest {
  epoch: PurgeEpoch;
  target: string;
  /** What is sent on to the origin, and what `Vary` is matched against. */
  headers: OutgoingHttpHeaders;
}

export interface OpenBody {
  body: Seekable;
  /** Undefined if that byte has to be fetched. */
  tierAt(offset: number): Tier | undefined;
}

/** Puts responses' bodies away, and finds them again. */
export class Bodies {
  readonly #remote: Remote;
  readonly #store: Store;
  readonly #blocks: Blocks;
  readonly #entries: Entries;

  constructor(remote: Remote, store: Store, blocks: Blocks, entries: Entries) {
    this.#remote = remote;
    this.#store = store;
    this.#blocks = blocks;
    this.#entries = entries;
  }

  /** Undefined if it has been evicted, and cannot be fetched again piece by piece. */
  async open(asking: CacheRequest, place: BodyPlace): Promise<OpenBody | undefined> {
    if (place.kind === 'object') {
      this.#store.recordUse({ key: place.key });
      const hit = await this.#store.get(place.key);
      return hit && { body: this.#counted(seekable(hit.object.body)), tierAt: () => hit.tier };
    }
    const file = this.#shared(asking, place);
    return place.canRefetch || file.isComplete
      ? { body: this.#guarded(asking, file), tierAt: (offset) => file.tierAt(offset) }
      : undefined;
  }

  /** The body of a fresh response, and where it is kept if it is to be. */
  take(
    asking: CacheRequest,
    { head, content }: Exchange,
    keep: boolean,
  ): { body: Seekable | Relayed; place?: BodyPlace } {
    if (content.kind === 'stream') {
      return { body: content };
    }
    if (content.kind === 'whole') {
      return {
        body: seekable(content.bytes),
        place: keep ? this.#entries.putBody(asking.epoch, asking.target, content.bytes) : undefined,
      };
    }
    const { sizeBytes, validator } = content;
    const canRefetch = validator !== undefined && fieldOf(head.fields, 'content-encoding') === undefined;
    const ignoresRanges = content.kind === 'large' && (content.ignoresRanges || !canRefetch);
    const state = { sizeBytes, ignoresRanges, validator: canRefetch ? validator : randomUUID() };
    // The plain file goes under the name that `/v` uses, so that both read the same blocks.
    const variant = variantOf(head, asking.headers);
    const isPlain = !asking.target.includes('?') && variant === variantOf(head, {});
    const name = isPlain ? asking.epoch.title : contentHash(`${asking.target} ${variant}`);
    const place = { kind: 'blocks' as const, name, state, canRefetch };
    const file = keep
      ? this.#shared(asking, place)
      : this.#blocks.openPrivately(this.#originFile(asking, state, canRefetch));
    if (content.kind === 'slice') {
      file.seed(content.firstBlock, content.bytes);
    } else if (file.isComplete) {
      content.close();
    } else {
      file.adopt(content.chunks);
    }
    return { body: this.#guarded(asking, file), place: keep ? place : undefined };
  }

  #shared(
    asking: CacheRequest,
    { name, state, canRefetch }: Extract<BodyPlace, { kind: 'blocks' }>,
  ): BlockFile {
    const { authorization, cookie } = asking.headers;
    const requester = authorization || cookie ? contentHash(`${authorization} ${cookie}`) : '';
    return this.#blocks.open(asking.epoch, name, this.#originFile(asking, state, canRefetch), requester);
  }

  #originFile({ target, headers }: CacheRequest, state: FileState, canRefetch: boolean): OriginFile {
    const lost = () =>
      Promise.reject(
        new Problem(
          'origin-failed',
          'The origin gave no validator, so the rest of the file cannot be asked for.',
        ),
      );
    return canRefetch ? this.#remote.fileAt(target, state, headers) : { ...state, read: lost };
  }

  #counted({ sizeBytes, read }: Seekable): Seekable {
    return {
      sizeBytes,
      read: (offset, length) => {
        this.#store.countSaving({ cpuSeconds: 0, originBytes: length });
        return read(offset, length);
      },
    };
  }

  /** An entry whose file has changed under it goes at once. */
  #guarded({ target }: CacheRequest, file: BlockFile): Seekable {
    const read = (offset: number, length: number) =>
      file.read(offset, length, 'demand').catch((error) => {
        if (error instanceof FileChanged) {
          this.#entries.invalidate(target);
        }
        throw error;
      });
    return { sizeBytes: file.sizeBytes, read };
  }
}
