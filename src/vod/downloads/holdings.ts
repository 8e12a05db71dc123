import { createHash, randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import type { Piece } from '../../media/clip.js';
import { SILENT_FRAME } from '../../media/codecs/aac.js';
import { PRIORITY } from '../../media/protocol.js';
import { isProblem, Problem } from '../../problem.js';
import type { CacheStatus } from '../../store/cache-status.js';
import { contentHash } from '../../store/object.js';
import { Scratch } from '../../store/scratch.js';
import { UNTRACED } from '../../trace.js';
import type { Playable } from '../assets/title-graph.js';
import type { FileDeps } from '../file-deps.js';
import type { FillResult } from '../fill/fill.js';
import { type ObjectSpec, type OpenTitle, pieceSpec } from '../fill/object-spec.js';
import { type Extent, IN_SILENCE, IN_SOURCE } from './extents.js';
import type { RecentBodies } from './recent-bodies.js';

const BLOCK_BYTES = 2 * 2 ** 20;
const BUSY_RETRY_MS = 1000;

export type HoldingDeps = Pick<FileDeps, 'store' | 'cache' | 'admission' | 'resolver'> & {
  bodies: RecentBodies;
};

interface Held {
  rendition: Playable;
  piece: Piece;
  hash: string;
  release?: (() => void) | undefined;
  /** Set once the cache no longer has these bytes. It gives undefined if they could not be saved. */
  spooled?: Promise<{ offset: number; sizeBytes: number; checksum: number } | undefined>;
}

/**
 * Gives a download the very bytes that its index describes. A copy can be made again. An encode cannot, so it
 * is leased from the cache, and goes to a spool file only if the cache refuses, evicts or refines it.
 */
export class Holdings {
  /** It is in demand, so what it reads may take the place of other things in the cache. */
  isPopular = false;
  isConcealed = false;
  /** How the pieces came, by the most work that any took. */
  cacheStatus: CacheStatus = { hit: true, detail: 'disk' };
  readonly #deps: HoldingDeps;
  readonly #found: OpenTitle;
  readonly #address: string;
  readonly #id = randomUUID();
  readonly #held = new Map<number, Held>();
  readonly #spool: Scratch;
  /** These release the fills that it is waiting for. */
  readonly #waits = new Set<() => void>();
  #isClosed = false;

  constructor(deps: HoldingDeps, found: OpenTitle, address: string) {
    this.#deps = deps;
    this.#found = found;
    this.#address = address;
    this.#spool = new Scratch(deps.store.folder);
  }

  get spooledBytes(): number {
    return this.#spool.sizeBytes;
  }

  /** Of the content of all pieces. */
  get hash(): string {
    const hash = createHash('sha256');
    for (const holder of [...this.#held.keys()].sort((a, b) => a - b)) {
      hash.update(this.#held.get(holder)?.hash ?? '');
    }
    return hash.digest('hex');
  }

  /** Obtains a piece, and answers for its bytes from now on. @param holder The next of its track has the next number. */
  async take(holder: number, rendition: Playable, piece: Piece): Promise<Buffer> {
    const spec = pieceSpec(this.#found, rendition, piece);
    const { body, hash, making, isConcealed = false } = await this.#obtain(spec);
    this.checkOpen();
    const held: Held = { rendition, piece, hash };
    this.#held.set(holder, held);
    this.isConcealed ||= isConcealed;
    if (making !== 'remux') {
      held.release = this.#lease(spec, held);
      if (!held.release) {
        held.spooled = this.#save(body);
        await held.spooled;
      }
    }
    return body;
  }

  /** Copies an extent's bytes into `target`. */
  async copy({ holder, offset, sizeBytes }: Extent, target: Buffer): Promise<void> {
    if (holder === IN_SILENCE) {
      SILENT_FRAME.copy(target, 0, offset, offset + sizeBytes);
      return;
    }
    for (let done = 0; done < sizeBytes; ) {
      const block = holder === IN_SOURCE ? Math.floor((offset + done) / BLOCK_BYTES) : 0;
      const body = await (holder === IN_SOURCE ? this.#block(block) : this.#piece(holder));
      const from = offset + done - block * BLOCK_BYTES;
      const copied = body.copy(target, done, from, from + sizeBytes - done);
      if (copied === 0) {
        throw new RangeError('An extent lies beyond what holds it');
      }
      done += copied;
    }
  }

  readSource(offset: number, length: number): Promise<Buffer> {
    const { asset } = this.#found;
    const { source } = asset;
    const mayCache = this.isPopular || source.state.ignoresRanges;
    return this.#deps.resolver.invalidateOnError(
      asset,
      mayCache ? source.read(offset, length) : source.readAside(offset, length),
    );
  }

  checkOpen(): void {
    if (this.#isClosed) {
      throw givenUp();
    }
  }

  close(): void {
    this.#isClosed = true;
    for (const release of [...this.#waits, ...[...this.#held.values()].map((held) => held.release)]) {
      release?.();
    }
    this.#spool.close();
  }

  #lease({ key, asset }: ObjectSpec, held: Held): (() => void) | undefined {
    return this.#deps.store.lease(key, held.hash, {
      epoch: asset.epoch,
      onEnd: (last) => {
        held.spooled = last
          .then((body) => (contentHash(body) === held.hash ? this.#save(body) : undefined))
          .catch(() => undefined);
      },
    });
  }

  async #save(body: Buffer): NonNullable<Held['spooled']> {
    return { offset: await this.#spool.appendLarge(body), sizeBytes: body.length, checksum: crc32(body) };
  }

  #block(index: number): Promise<Buffer> {
    const { bodies } = this.#deps;
    const { sizeBytes } = this.#found.asset.source;
    const idOf = (nth: number) => `${this.#id} block ${nth}`;
    const loaderOf = (nth: number) => () =>
      this.readSource(nth * BLOCK_BYTES, Math.min(BLOCK_BYTES, sizeBytes - nth * BLOCK_BYTES));
    return bodies.read(idOf(index), loaderOf(index), () => {
      if ((index + 1) * BLOCK_BYTES < sizeBytes) {
        bodies.loadAhead(idOf(index + 1), loaderOf(index + 1));
      }
    });
  }

  #piece(holder: number): Promise<Buffer> {
    const { bodies } = this.#deps;
    const idOf = (nth: number) => `${this.#id} piece ${nth}`;
    return bodies.read(
      idOf(holder),
      () => this.#load(holder),
      () => this.#held.has(holder + 1) && bodies.loadAhead(idOf(holder + 1), () => this.#load(holder + 1)),
    );
  }

  async #load(holder: number): Promise<Buffer> {
    const held = this.#held.get(holder);
    if (!held) {
      throw new RangeError(`The download has no piece ${holder}`);
    }
    const spec = pieceSpec(this.#found, held.rendition, held.piece);
    if (this.isPopular) {
      this.#deps.store.recordUse(spec, 'demand');
    }
    const stored = held.spooled ? undefined : await this.#deps.store.peek(spec.key);
    if (stored?.hash === held.hash) {
      return stored.body;
    }
    const place = await held.spooled;
    const saved = place && (await this.#spool.readLarge(place.offset, place.sizeBytes));
    if (saved && crc32(saved) === place.checksum) {
      return saved;
    }
    const again = await this.#obtain(spec);
    if (again.hash !== held.hash) {
      throw new Problem('conflict', 'A part of the download was lost, and was made again with other bytes.');
    }
    return again.body;
  }

  async #obtain(spec: ObjectSpec): Promise<FillResult> {
    const { store, resolver } = this.#deps;
    store.recordUse(spec, 'glance');
    for (;;) {
      this.checkOpen();
      try {
        const stored = store.tierOf(spec.key) && (await store.peek(spec.key));
        return stored || (await resolver.invalidateOnError(spec.asset, this.#fill(spec)));
      } catch (error) {
        // A full queue turns background work away first.
        if (!isProblem(error, 'busy')) {
          throw error;
        }
        await setTimeout(BUSY_RETRY_MS, undefined, { ref: false });
      }
    }
  }

  async #fill(spec: ObjectSpec): Promise<FillResult> {
    const { cache, admission } = this.#deps;
    this.checkOpen();
    const { fill } = cache.joinFill({ ...spec, owner: { address: this.#address } }, 'other', UNTRACED);
    // At the higher of these it has all cores, but would pause the prefetch of viewers.
    const release = fill.retain(admission.viewers > 0 ? PRIORITY.prefetch : PRIORITY.background);
    this.#waits.add(release);
    try {
      const result = await fill.result;
      if (this.cacheStatus.detail !== 'transcode') {
        this.cacheStatus = { hit: false, detail: fill.info.detail };
      }
      return result;
    } finally {
      this.#waits.delete(release);
      release();
    }
  }
}

export function givenUp(): Problem {
  return new Problem('busy', 'The download was given up. Ask for it again.');
}
