import { AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL } from 'node-av/constants';
import type { SegmentOutcome, TextJob } from '../job.js';
import { PACKET_READERS } from '../text/cue-text.js';
import { decodePacket } from '../text/decode.js';
import { type TextCue, writeWebVtt } from '../text/webvtt.js';
import { toTicks } from '../ticks.js';
import type { Demuxer } from './libav/demuxer.js';
import { readStyles } from './probe/text-tracks.js';
import type { Reader } from './readers.js';
import type { JobContext, Steps } from './steps.js';

/** For a cue that is stored without a length. */
const USUAL_CUE_TICKS = toTicks(4);
/** libav puts a block addition's id before it. */
const ADDITION_ID_BYTES = 8;

/** Reads an embedded subtitle track. It seeks for every segment, and is only kept to save opening the file. */
export class TextReader implements Reader {
  readonly readerKey: string;
  readonly positionTicks = Infinity;
  readonly #demuxer: Demuxer;

  constructor(job: TextJob, demuxer: Demuxer) {
    this.readerKey = job.readerKey;
    this.#demuxer = demuxer;
  }

  /** A cue is in every segment during which it shows, with its own times, as RFC 8216 asks. */
  *convert(job: TextJob, context: JobContext): Steps<SegmentOutcome> {
    const { track, range, container } = job;
    const demuxer = this.#demuxer;
    const indexedAlone = demuxer.traits.index === 'mp4';
    // Elsewhere the video is read too, to tell how far the file has got when there is no cue.
    demuxer.select(indexedAlone ? [track.stream] : [track.stream, container.seekStream]);
    const entry = indexedAlone ? { ticks: range.startTicks } : job.entries[0];
    if (!entry || !demuxer.seek(indexedAlone ? track.stream : container.seekStream, entry)) {
      demuxer.rewind();
    }
    const styles = track.isStyled ? readStyles(demuxer.stream(track.stream)) : undefined;
    const cues: TextCue[] = [];
    for (let read = demuxer.read(); read; read = demuxer.read()) {
      const startTicks = read.ticks ?? read.decodeTicks ?? -Infinity;
      const endTicks = startTicks + (read.durationTicks || USUAL_CUE_TICKS);
      if (startTicks > range.endTicks + track.reach.afterTicks) {
        break;
      }
      if (read.stream === track.stream && startTicks < range.endTicks && endTicks > range.startTicks) {
        const { packet } = read;
        const content = PACKET_READERS[track.codec]?.(packet.data ?? Buffer.alloc(0), {
          decode: (bytes) => decodePacket(bytes, track.language),
          styles,
          blockAddition: () =>
            packet.getSideData(AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL)?.subarray(ADDITION_ID_BYTES),
        });
        cues.push({ startTicks, endTicks, text: '', ...content });
      }
      yield;
    }
    context.sendFragment(writeWebVtt(cues));
    return { kind: 'segment', making: 'remux', concealed: false };
  }

  close(): void {
    this.#demuxer.close();
  }
}
