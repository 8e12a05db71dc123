import { type Placed, placeBlocks } from '../../audio-frame-grid.js';
import { AUDIO_LEAD_IN_TICKS, type AudioJob, entriesBefore, ticksSaved } from '../../job.js';
import type { SeekPoint } from '../../source-info.js';
import { toTicks } from '../../ticks.js';
import type { Demuxer, SourcePacket } from '../libav/demuxer.js';
import type { Reader } from '../readers.js';
import type { Steps } from '../steps.js';
import type { Block, BlockMaker } from './audio-decoder.js';
import { LpcmAligner } from './lpcm.js';

const LEAD_OUT_TICKS = toTicks(0.2);
/**
 * How far from the video of the same moment a file may store its audio. Without a bound, each
 * segment after the end of a short track would read to the end of the file looking for more.
 */
const MAX_INTERLEAVE_TICKS = toTicks(12);

export interface AudioSpan<Content> {
  blocks: Placed<Block<Content>>[];
  /** How much of the range is in packets that were refused. */
  lostTicks: number;
}

/** Anchored LPCM can be read from its anchors alone. Before the first there is nothing to miss. */
function entriesOf({ track, entries }: AudioJob, fromTicks: number): SeekPoint[] {
  const anchors = track.lpcmAnchors?.map(({ byte, sample }) => ({
    byte,
    ticks: toTicks(sample / track.sourceRate),
  }));
  return anchors ? [...entriesBefore(anchors, fromTicks), ...anchors.slice(0, 1)] : entries;
}

/** A place in an audio track. It keeps the blocks that the next segment needs as its lead-in. */
export class AudioReader<Content> implements Reader {
  readonly readerKey: string;
  positionTicks = 0;
  readonly #demuxer: Demuxer;
  readonly #maker: BlockMaker<Content>;
  readonly #aligner: LpcmAligner | undefined;
  /** `endTicks` is rough, and only says when a block may go. */
  #blocks: (Block<Content> & { endTicks: number; part: number })[] = [];
  #losses: { ticks: number; durationTicks: number }[] = [];
  /** The track has nothing more before this time. */
  #readTicks = -Infinity;
  #afterLoss = false;

  constructor(job: AudioJob, demuxer: Demuxer, maker: BlockMaker<Content>) {
    this.readerKey = job.readerKey;
    this.#demuxer = demuxer;
    this.#maker = maker;
    this.#aligner = job.track.lpcmAnchors && new LpcmAligner(job.track.lpcmAnchors, job.track.sourceRate);
    const indexedAlone = demuxer.traits.index === 'mp4';
    demuxer.select(indexedAlone ? [job.track.stream] : [job.track.stream, job.container.seekStream]);
  }

  /** The blocks of the job's range, with some before and after it. */
  *read(job: AudioJob): Steps<AudioSpan<Content>> {
    const { range, track } = job;
    const fromTicks = range.startTicks - AUDIO_LEAD_IN_TICKS;
    const resumes = ticksSaved(job, this) !== undefined;
    this.positionTicks = Infinity;
    if (!resumes) {
      yield* this.#seek(job, fromTicks);
    }
    this.positionTicks = range.startTicks;
    while (this.#readTicks < range.endTicks + LEAD_OUT_TICKS) {
      this.#accept(this.#demuxer.read(), job, fromTicks);
      yield;
    }
    this.#blocks = this.#blocks.filter((block) => block.endTicks >= fromTicks);
    this.#losses = this.#losses.filter((loss) => loss.ticks + loss.durationTicks >= range.startTicks);
    const lostTicks = this.#losses.reduce(
      (sum, loss) => sum + (loss.ticks < range.endTicks ? Math.max(1, loss.durationTicks) : 0),
      0,
    );
    this.positionTicks = range.endTicks;
    const blocks = [...new Set(this.#blocks.map(({ part }) => part))].flatMap((part) =>
      placeBlocks(
        this.#blocks.filter((block) => block.part === part),
        track.sourceRate,
        (track.lpcmAnchors ? undefined : track.partGrids?.[part]) ?? track.frameGrid,
      ),
    );
    return { blocks, lostTicks };
  }

  close(): void {
    this.#maker.close();
    this.#demuxer.close();
  }

  *#seek(job: AudioJob, fromTicks: number): Steps<void> {
    const indexedAlone = this.#demuxer.traits.index === 'mp4';
    const stream = indexedAlone ? job.track.stream : job.container.seekStream;
    for (const entry of indexedAlone ? [{ ticks: fromTicks }] : entriesOf(job, fromTicks)) {
      this.#forget();
      if (!this.#demuxer.seek(stream, entry)) {
        continue;
      }
      if (this.#aligner) {
        return;
      }
      let first: SourcePacket | undefined;
      do {
        first = this.#demuxer.read();
        this.#accept(first, job, fromTicks);
        yield;
      } while (
        (first?.stream !== job.track.stream || first.ticks === undefined) &&
        this.#readTicks < fromTicks
      );
      // Audio that is stored ahead of its video lies before the keyframe that was sought.
      const inTime = first?.stream === job.track.stream && (first.ticks ?? Infinity) <= fromTicks;
      if (inTime || indexedAlone || entry.ticks <= fromTicks - MAX_INTERLEAVE_TICKS) {
        return;
      }
    }
    this.#forget();
    this.#demuxer.rewind();
  }

  #forget(): void {
    this.#maker.reset();
    this.#aligner?.reset();
    this.#blocks = [];
    this.#losses = [];
    this.#readTicks = -Infinity;
  }

  #accept(stored: SourcePacket | undefined, { track }: AudioJob, fromTicks: number): void {
    if (stored && stored.stream !== track.stream) {
      const otherTicks = stored.decodeTicks ?? stored.ticks ?? -Infinity;
      this.#readTicks = Math.max(this.#readTicks, otherTicks - MAX_INTERLEAVE_TICKS);
      return;
    }
    const read = stored && this.#aligner ? this.#aligner.align(stored) : stored;
    if (stored && !read) {
      return;
    }
    const ticks = read?.ticks ?? this.#readTicks;
    const endTicks = read ? ticks + read.durationTicks : Infinity;
    this.#readTicks = endTicks;
    if (read && endTicks < fromTicks) {
      this.#afterLoss = true;
      return;
    }
    const made = this.#maker.push(read);
    if (!made) {
      this.#losses.push({ ticks, durationTicks: read?.durationTicks ?? 0 });
      this.#afterLoss = true;
    }
    for (const block of made ?? []) {
      const ownEnd =
        (block.ticks ?? this.#blocks.at(-1)?.endTicks ?? ticks) + toTicks(block.samples / track.sourceRate);
      const part = read?.part ?? this.#blocks.at(-1)?.part ?? 0;
      this.#blocks.push({ ...block, afterLoss: this.#afterLoss, endTicks: ownEnd, part });
      this.#afterLoss = false;
    }
  }
}
