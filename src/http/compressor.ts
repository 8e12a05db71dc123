import { promisify } from 'node:util';
import { brotliCompress, brotliCompressSync, constants, gzip, gzipSync } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { SingleFlight } from '../single-flight.js';
import type { Metrics } from '../telemetry/metrics.js';
import { type Content, contentOf } from '../vod/body.js';
import type { Coding } from './content-coding.js';

const MAX_KEPT_BYTES = 16 * 2 ** 20;
/** An allowance for an entry's key, hash and objects, which outweigh a small body. */
const ENTRY_BYTES = 512;
/** A master playlist is below this, and so never waits behind a long playlist. */
const MAX_INLINE_BYTES = 16 * 1024;
/** Brotli's default, 11, would take seconds over a long playlist. */
const BROTLI = { params: { [constants.BROTLI_PARAM_QUALITY]: 5 } };

const ENCODERS = {
  br: {
    inline: (body: Buffer) => brotliCompressSync(body, BROTLI),
    inThread: (body: Buffer) => promisify(brotliCompress)(body, BROTLI),
  },
  gzip: { inline: gzipSync, inThread: promisify(gzip) },
} satisfies Record<Coding, unknown>;

/**
 * Compresses each body once for each coding, and keeps the result. The key is the content's hash,
 * so nothing goes stale, and a manifest with one viewer's token in it is never sent to another.
 */
export class Compressor {
  readonly #kept = new LRUCache<string, Content>({
    maxSize: MAX_KEPT_BYTES,
    sizeCalculation: ({ body }) => body.length + ENTRY_BYTES,
  });
  readonly #underWay = new SingleFlight<string, Promise<Content>>();
  readonly #metrics: Metrics;
  #lastInThread: Promise<unknown> = Promise.resolve();

  constructor(metrics: Metrics) {
    this.#metrics = metrics;
  }

  async compress({ body, hash }: Content, coding: Coding): Promise<Content> {
    const key = `${coding} ${hash}`;
    return (
      this.#kept.get(key) ??
      this.#underWay.run(key, async () => {
        // Copied, since zlib's result may be a small part of a larger buffer.
        const content = contentOf(Buffer.from(new Uint8Array(await this.#encode(body, coding)).buffer));
        this.#metrics.countCompression();
        this.#kept.set(key, content);
        return content;
      })
    );
  }

  /** Large bodies take turns, because the disk tier's reads need the same few threads. */
  async #encode(body: Buffer, coding: Coding): Promise<Buffer> {
    const { inline, inThread } = ENCODERS[coding];
    if (body.length <= MAX_INLINE_BYTES) {
      return inline(body);
    }
    const turn = this.#lastInThread.then(() => inThread(body));
    this.#lastInThread = Promise.allSettled([turn]);
    return turn;
  }
}
