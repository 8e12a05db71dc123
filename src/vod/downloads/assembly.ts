import { createHash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { clipPieces } from '../../media/clip.js';
import type { Contents } from '../../media/mp4/contents.js';
import { leadIn, movieIndex } from '../../media/mp4/movie.js';
import { blocksOf } from '../../media/mp4/parts.js';
import { SampleTables } from '../../media/mp4/sample-tables.js';
import { endTicksOf } from '../../media/renditions.js';
import { nearestSample } from '../../media/ticks.js';
import { Problem } from '../../problem.js';
import { isDiskFull } from '../../store/free-space.js';
import { contentHash } from '../../store/object.js';
import { Scratch } from '../../store/scratch.js';
import type { OpenTitle } from '../fill/object-spec.js';
import { Extents } from './extents.js';
import type { Holdings } from './holdings.js';
import { SourceIndex } from './source-index.js';
import { TrackFeed } from './track-feed.js';

/** FFmpeg seeks to and fro between tracks that lie more than a second apart. */
const CHUNK_SECONDS = 0.5;

/** A download's file: its index, and a map from the rest of its bytes to the pieces that hold them. */
export class Assembly {
  /** Of the content. Set by `build`. */
  hash = '';
  readonly #holdings: Holdings;
  readonly #folder: string;
  readonly #head: Scratch;
  readonly #records: Scratch;
  readonly #extents: Extents;

  /** @param folder For scratch files. */
  constructor(holdings: Holdings, folder: string) {
    this.#holdings = holdings;
    this.#folder = folder;
    this.#head = new Scratch(folder);
    this.#records = new Scratch(folder);
    this.#extents = new Extents(this.#records);
  }

  get sizeBytes(): number {
    return this.#head.sizeBytes + this.#extents.sizeBytes;
  }

  async build(found: OpenTitle, contents: Contents): Promise<void> {
    const temporary: Scratch[] = [];
    const newScratch = () => {
      const scratch = new Scratch(this.#folder);
      temporary.push(scratch);
      return scratch;
    };
    try {
      await this.#build(found, contents, newScratch);
    } catch (cause) {
      throw isDiskFull(cause)
        ? new Problem('busy', 'The disk of the cache folder has no room for this download.', { cause })
        : cause;
    } finally {
      for (const scratch of temporary) {
        scratch.close();
      }
    }
  }

  /** `end` is not included. */
  async read(start: number, end: number): Promise<Buffer> {
    const headBytes = this.#head.sizeBytes;
    const bytes = Buffer.allocUnsafe(end - start);
    let filled = start < headBytes ? this.#head.read(start, end - start).copy(bytes) : 0;
    for (const extent of this.#extents.within(start + filled - headBytes, end - headBytes)) {
      await this.#holdings.copy(extent, bytes.subarray(filled));
      filled += extent.sizeBytes;
    }
    return bytes;
  }

  close(): void {
    this.#head.close();
    this.#records.close();
  }

  async #build({ asset, title }: OpenTitle, { rung, audio, clip }: Contents, newScratch: () => Scratch) {
    const holdings = this.#holdings;
    const index = new SourceIndex(
      title,
      (offset, length) => holdings.readSource(offset, length),
      newScratch(),
    );
    let holders = 0;
    const tracks = [rung ?? [], audio ?? []].flat().map((rendition) => {
      const pieces = clipPieces(title, rendition, clip);
      const feed = new TrackFeed(rendition, pieces, holders, holdings, index);
      // A gap, so that one track's last piece does not lead on to the other's first.
      holders += pieces.length + 1;
      return { feed, tables: new SampleTables(newScratch) };
    });
    await this.#interleave(tracks);

    const originTicks = clip?.startTicks ?? 0;
    const movieTracks = tracks.map(({ feed: { description, endTime, timescale }, tables }) => {
      // The last audio frame is padded. The last video frame may be shown a little past what the index said.
      const limit = description.handler === 'soun' ? nearestSample(endTicksOf(title), timescale) : Infinity;
      tables.end(Math.min(endTime, limit));
      return { description, tables, originTime: nearestSample(originTicks, timescale) };
    });
    const hash = createHash('sha256').update(`${asset.source.version} ${holdings.hash}`);
    const head = [leadIn(rung !== undefined), ...movieIndex(movieTracks, this.#extents.sizeBytes)];
    for (const block of blocksOf(head)) {
      this.#head.append(block);
      hash.update(block);
      await setImmediate();
    }
    this.hash = contentHash(hash.digest());
  }

  async #interleave(tracks: readonly { feed: TrackFeed; tables: SampleTables }[]): Promise<void> {
    for (;;) {
      const seconds = Math.min(...(await Promise.all(tracks.map(({ feed }) => feed.nextSeconds()))));
      if (seconds === Infinity) {
        return this.#extents.end();
      }
      for (const { feed, tables } of tracks) {
        const samples = await feed.takeUntil(seconds + CHUNK_SECONDS);
        if (samples.length > 0) {
          tables.addChunk(this.#extents.sizeBytes, samples);
        }
        for (const sample of samples) {
          this.#extents.add(sample);
        }
      }
    }
  }
}
