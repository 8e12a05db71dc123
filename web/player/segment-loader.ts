import type {
  FragmentLoaderConstructor,
  FragmentLoaderContext,
  Loader,
  LoaderCallbacks,
  LoaderConfiguration,
  LoaderStats,
} from 'hls.js';
import type { Transfer } from './arrivals.js';
import { FragmentBuffer } from './fragment-buffer.js';

/** A transfer's progress is noted at most this often. */
const PROGRESS_MS = 50;

export interface TransferObserver {
  /** @param sizeBytes 0 if the server has not said. */
  onProgress(transfer: Transfer, sizeBytes: number): void;
  onEnd(transfer: Transfer): void;
}

/**
 * For hls.js's `fLoader` setting. Where hls.js takes a segment in pieces, each piece is whole fragments
 * and is passed on at once. Its own loader cuts anywhere, and waits for 128 kB.
 */
export function segmentLoader(
  headers: Record<string, string>,
  observe: (url: string) => TransferObserver | undefined,
): FragmentLoaderConstructor {
  return class implements Loader<FragmentLoaderContext> {
    context: FragmentLoaderContext | null = null;
    stats = newStats();
    readonly #aborter = new AbortController();
    #callbacks: LoaderCallbacks<FragmentLoaderContext> | undefined;
    #timer = 0;

    load(
      context: FragmentLoaderContext,
      { loadPolicy }: LoaderConfiguration,
      callbacks: LoaderCallbacks<FragmentLoaderContext>,
    ): void {
      this.context = context;
      this.#callbacks = callbacks;
      this.stats.loading.start = performance.now();
      this.#timeOutIn(loadPolicy.maxTimeToFirstByteMs, context);
      this.#fetch(context, loadPolicy.maxLoadTimeMs).catch((error: unknown) =>
        this.#end()?.onError({ code: 0, text: String(error) }, context, null, this.stats),
      );
    }

    abort(): void {
      const callbacks = this.#end();
      if (callbacks && this.context) {
        this.stats.aborted = true;
        callbacks.onAbort?.(this.stats, this.context, null);
      }
    }

    destroy(): void {
      this.#end();
    }

    async #fetch(context: FragmentLoaderContext, maxLoadTimeMs: number): Promise<void> {
      const { stats } = this;
      const response = await fetch(context.url, { headers, signal: this.#aborter.signal });
      if (!response.ok || !response.body) {
        this.#end()?.onError({ code: response.status, text: response.statusText }, context, response, stats);
        return;
      }
      stats.loading.first = performance.now();
      stats.total = Number(response.headers.get('content-length'));
      this.#timeOutIn(stats.loading.start + maxLoadTimeMs - stats.loading.first, context);
      const data = await this.#read(context, response, response.body.getReader());
      stats.loading.end = performance.now();
      stats.total = stats.loaded;
      const takesPieces = this.#callbacks?.onProgress !== undefined;
      this.#pass(data, context, response);
      const answer = {
        url: response.url,
        code: response.status,
        data: takesPieces ? new ArrayBuffer(0) : data,
      };
      this.#end()?.onSuccess(answer, stats, context, response);
    }

    /** Resolves with what has not been passed on. */
    async #read(
      context: FragmentLoaderContext,
      response: Response,
      reader: ReadableStreamDefaultReader<Uint8Array>,
    ): Promise<ArrayBuffer> {
      const { stats } = this;
      const observer = observe(context.url);
      const buffer = new FragmentBuffer(stats.total);
      const progressMs = [stats.loading.first];
      let [readMs, betweenFragmentsMs] = [stats.loading.first, 0];
      const transfer = () => {
        progressMs.push(readMs);
        const [requestedMs, isWhole] = [stats.loading.start, stats.total > 0];
        return { requestedMs, progressMs, betweenFragmentsMs, bytes: buffer.length, isWhole };
      };
      for (let read = await reader.read(); !read.done; read = await reader.read()) {
        betweenFragmentsMs += buffer.isBetweenFragments ? performance.now() - readMs : 0;
        readMs = performance.now();
        buffer.push(read.value);
        stats.loaded = buffer.length;
        if (this.#callbacks?.onProgress) {
          this.#pass(buffer.takeFragments(), context, response);
        }
        if (readMs - (progressMs.at(-1) ?? 0) >= PROGRESS_MS && buffer.length !== stats.total) {
          observer?.onProgress(transfer(), stats.total);
        }
      }
      observer?.onEnd(transfer());
      return buffer.takeRest();
    }

    #pass(piece: ArrayBuffer, context: FragmentLoaderContext, response: Response): void {
      if (piece.byteLength > 0) {
        this.#callbacks?.onProgress?.(this.stats, context, piece, response);
      }
    }

    #timeOutIn(delayMs: number, context: FragmentLoaderContext): void {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#end()?.onTimeout(this.stats, context, null), delayMs);
    }

    /** Returns the callbacks the first time only, so that a load has one outcome. */
    #end(): LoaderCallbacks<FragmentLoaderContext> | undefined {
      const callbacks = this.#callbacks;
      this.#callbacks = undefined;
      clearTimeout(this.#timer);
      if (this.stats.loading.end === 0) {
        this.#aborter.abort();
      }
      return callbacks;
    }
  };
}

function newStats(): LoaderStats {
  return {
    aborted: false,
    loaded: 0,
    retry: 0,
    total: 0,
    chunkCount: 0,
    bwEstimate: 0,
    loading: { start: 0, first: 0, end: 0 },
    parsing: { start: 0, end: 0 },
    buffering: { start: 0, first: 0, end: 0 },
  };
}
