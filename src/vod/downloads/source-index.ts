import { setImmediate } from 'node:timers/promises';
import { isStereoAac } from '../../media/audio-renditions.js';
import { readBoxHeader } from '../../media/cmaf/box.js';
import { SILENT_FRAME, STEREO_AAC } from '../../media/codecs/aac.js';
import { VIDEO_CODECS } from '../../media/codecs/table.js';
import { readStoredTrack, type StoredTrack } from '../../media/index/mp4-stored-track.js';
import type { Mp4Sample } from '../../media/index/mp4-tables.js';
import { checkIndexSize } from '../../media/limits.js';
import { TICKS_PER_SECOND, toTicks } from '../../media/ticks.js';
import type { Title } from '../../media/title.js';
import type { Scratch } from '../../store/scratch.js';
import type { Playable } from '../assets/title-graph.js';
import { IN_SILENCE, IN_SOURCE } from './extents.js';
import type { PlacedSample, TakenPiece } from './track-feed.js';

const COPY_BYTES = 2 ** 20;
const MAX_TOP_BOXES = 64;
const SAMPLES_PER_STEP = 4096;
/** libav and the edit list round differently. */
const CLOCK_TOLERANCE_TICKS = toTicks(0.002);

/** A little over a half, so that jitter does not drop and add frames by turns. */
const MAX_DRIFT_FRAMES = 0.6;

type Read = (offset: number, length: number) => Promise<Buffer>;

/**
 * An MP4's own tables give the size and time of every sample, so a long copy need not be read before its index is
 * sent. They stand for the segments between two that have proved to be the source's samples as they are.
 */
export class SourceIndex {
  readonly #title: Title;
  readonly #read: Read;
  readonly #moov: Scratch;
  #copied: Promise<void> | undefined;

  constructor(title: Title, read: Read, scratch: Scratch) {
    this.#title = title;
    this.#read = read;
    this.#moov = scratch;
  }

  /** Whether `between` is worth a try. */
  mayHave(rendition: Playable): boolean {
    const isCopied =
      rendition.kind === 'audio' ? rendition.copied && isStereoAac(rendition) : rendition.kind === 'remux';
    return isCopied && this.#trackIdOf(rendition) !== undefined;
  }

  /** The samples after one piece and before a later one, in batches. Undefined if the tables cannot stand for them. */
  async between(
    rendition: Playable,
    first: TakenPiece,
    last: TakenPiece,
  ): Promise<Iterable<PlacedSample[]> | undefined> {
    this.#copied ??= this.#copyMovieBox();
    await this.#copied;
    try {
      const track = readStoredTrack(this.#moov, this.#trackIdOf(rendition) ?? 0);
      return track && (await this.#follow(track, rendition, first, last));
    } catch (error) {
      if (error instanceof RangeError) {
        return undefined;
      }
      throw error;
    }
  }

  async #follow(track: StoredTrack, rendition: Playable, first: TakenPiece, last: TakenPiece) {
    const timed = () => this.#from(track, rendition, first.samples[0]?.time ?? 0);
    /** How many of the source's samples have been seen since the first piece began, and of the last piece's. */
    let [seen, seenOfLast] = [0, 0];
    for (const sample of await timed()) {
      const beginsLast = seen >= first.samples.length && isAlike(sample, last.samples[0]);
      const [piece, nth] = beginsLast || seenOfLast > 0 ? [last, seenOfLast++] : [first, seen];
      const own = piece.samples[nth];
      if ((own && !isAlike(sample, own)) || (nth === 0 && !(await this.#begins(piece, sample, rendition)))) {
        return undefined;
      }
      seen++;
      if (seenOfLast === last.samples.length) {
        return batches(await timed(), first.samples.length, seen - seenOfLast);
      }
      if (seen % SAMPLES_PER_STEP === 0) {
        await setImmediate();
      }
    }
    return undefined;
  }

  /** From the sample at `startTime` on, in the rendition's time, for as long as they can be served as they are. */
  async #from(track: StoredTrack, rendition: Playable, startTime: number): Promise<Iterable<PlacedSample>> {
    const { zeroTicks, sizeBytes: fileBytes } = this.#title.container;
    const timescale = rendition.kind === 'audio' ? rendition.sampleRate : TICKS_PER_SECOND;
    const startTicks = zeroTicks + (startTime * TICKS_PER_SECOND) / timescale;
    const samples = track.samples();
    function* timed(start: Mp4Sample): Generator<PlacedSample> {
      for (let sample: Mp4Sample | undefined = start; sample; sample = samples.next().value) {
        const { presentationTime, byte, sizeBytes, isSync, description } = sample;
        if (description !== 1 || sizeBytes === 0 || byte + sizeBytes > fileBytes) {
          return;
        }
        const since = Math.round(((presentationTime - start.presentationTime) * timescale) / track.timescale);
        yield { time: startTime + since, sizeBytes, isSync, holder: IN_SOURCE, offset: byte };
      }
    }
    for (let [next, count] = [samples.next(), 1]; !next.done; [next, count] = [samples.next(), count + 1]) {
      if (Math.abs(track.ticksOf(next.value) - startTicks) <= CLOCK_TOLERANCE_TICKS) {
        return rendition.kind === 'audio' ? endToEnd(timed(next.value)) : timed(next.value);
      }
      if (count % SAMPLES_PER_STEP === 0) {
        await setImmediate();
      }
    }
    return [];
  }

  async #begins(
    { firstSample }: TakenPiece,
    { holder, offset, sizeBytes }: PlacedSample,
    rendition: Playable,
  ) {
    const own = holder === IN_SILENCE ? SILENT_FRAME : await this.#read(offset, sizeBytes);
    if (rendition.kind === 'audio' || rendition.codec !== 'h264') {
      return own.equals(firstSample);
    }
    // A segment leaves out delimiters and filler, which do no harm in a file.
    const config = Buffer.from(rendition.config, 'base64');
    return VIDEO_CODECS.h264.copy.repackager(config, config, rendition)(own).data.equals(firstSample);
  }

  #trackIdOf(rendition: Playable): number | undefined {
    const stream = rendition.kind === 'audio' ? rendition.stream : this.#title.video?.stream;
    return this.#title.container.trackBoxes?.find((box) => box.stream === stream)?.id;
  }

  async #copyMovieBox(): Promise<void> {
    const { sizeBytes } = this.#title.container;
    for (let [byte, nth] = [0, 0]; byte < sizeBytes && nth < MAX_TOP_BOXES; nth++) {
      const header = readBoxHeader(await this.#read(byte, Math.min(16, sizeBytes - byte)), sizeBytes - byte);
      const end = Math.min(sizeBytes, byte + (header?.sizeBytes ?? Infinity));
      if (header?.type === 'moov') {
        checkIndexSize(header.sizeBytes);
        for (; byte < end; byte += COPY_BYTES) {
          this.#moov.append(await this.#read(byte, Math.min(COPY_BYTES, end - byte)));
        }
        return;
      }
      byte = end;
    }
  }
}

/** As in a segment, a gap is filled with silence and a frame that overlaps is left out, so that all stay in step. */
function* endToEnd(frames: Iterable<PlacedSample>): Generator<PlacedSample> {
  const { frameSamples } = STEREO_AAC;
  const slack = MAX_DRIFT_FRAMES * frameSamples;
  let time: number | undefined;
  for (const frame of frames) {
    for (time ??= frame.time; frame.time > time + slack; time += frameSamples) {
      yield { time, sizeBytes: SILENT_FRAME.length, isSync: true, holder: IN_SILENCE, offset: 0 };
    }
    if (frame.time >= time - slack) {
      yield { ...frame, time };
      time += frameSamples;
    }
  }
}

function isAlike(sample: PlacedSample, other: PlacedSample | undefined): boolean {
  return other?.isSync === sample.isSync && Math.abs(other.time - sample.time) <= 1;
}

/** Of the samples from the `first` up to the `end`. */
function* batches(samples: Iterable<PlacedSample>, first: number, end: number): Generator<PlacedSample[]> {
  let batch: PlacedSample[] = [];
  let index = 0;
  for (const sample of samples) {
    if (index === end) {
      break;
    }
    if (index++ >= first && batch.push(sample) === SAMPLES_PER_STEP) {
      yield batch;
      batch = [];
    }
  }
  yield batch;
}
