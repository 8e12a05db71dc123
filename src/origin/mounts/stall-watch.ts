import type { BandwidthLimiter } from '../bandwidth-limiter.js';
import type { OriginFile } from '../origin.js';

const SILENCE_MS = 1000;

/** Tells which files of a remote origin are waited for in vain, so that their jobs leave the workers to other mounts. */
export class StallWatch {
  readonly #limiter: BandwidthLimiter;
  /** Oldest first. */
  readonly #reads = new Set<{ path: string; sinceMs: number }>();

  constructor(limiter: BandwidthLimiter) {
    this.#limiter = limiter;
  }

  /** A file that nobody is waiting for is not stalled, since its cached blocks may be all that a job needs. */
  isStalled(path: string): boolean {
    const [oldest] = this.#reads;
    const silentSinceMs = Math.max(oldest?.sinceMs ?? Infinity, this.#limiter.lastBytesAtMs);
    return (
      performance.now() - silentSinceMs > SILENCE_MS && [...this.#reads].some((read) => read.path === path)
    );
  }

  watch(path: string, file: OriginFile): OriginFile {
    const { sizeBytes, validator, ignoresRanges } = file;
    const stream = file.stream?.bind(file);
    return {
      sizeBytes,
      validator,
      ignoresRanges,
      read: (offset, length) => this.#tracked(path, file.read(offset, length)),
      stream: stream && (() => this.#trackedChunks(path, stream())),
    };
  }

  async *#trackedChunks(path: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let end = this.#begin(path);
    try {
      for await (const chunk of chunks) {
        end();
        yield chunk;
        end = this.#begin(path);
      }
    } finally {
      end();
    }
  }

  #tracked(path: string, reading: Promise<Buffer>): Promise<Buffer> {
    return reading.finally(this.#begin(path));
  }

  #begin(path: string): () => void {
    const read = { path, sinceMs: performance.now() };
    this.#reads.add(read);
    return () => this.#reads.delete(read);
  }
}
