import { decodeLead, reorderDepthOf } from '../../cmaf/decode-times.js';
import { type CodedFrame, VideoFragmenter } from '../../cmaf/video-fragments.js';
import type { RepackagedSample } from '../../codecs/codec.js';
import { VIDEO_CODECS } from '../../codecs/table.js';
import type { VideoJob } from '../../job.js';
import type { Rung } from '../../title.js';
import type { SourcePacket } from '../libav/demuxer.js';
import type { Reader } from '../readers.js';
import type { JobContext, Steps } from '../steps.js';
import type { SourceFeed } from './video-feed.js';

/** The keyframe after a segment is read too, to see that the segment ends cleanly. */
const NEXT_KEYFRAME_FACTOR = 1.25;

interface SourceFrame extends CodedFrame {
  /** Well formed, timed, visible, undamaged, and of the stream that the init segment describes. */
  isIntact: boolean;
}

/** Copies the source's video, a whole number of closed GOPs at a time. */
export class RemuxReader implements Reader {
  readonly readerKey: string;
  positionTicks = Infinity;
  readonly #feed: SourceFeed;
  readonly #repackage: (packet: Buffer) => RepackagedSample;
  /** The keyframe at `positionTicks`, which was read to find the end of the segment before. */
  #pending: SourceFrame | undefined;

  constructor(job: VideoJob, feed: SourceFeed) {
    this.readerKey = job.readerKey;
    this.#feed = feed;
    this.#repackage = VIDEO_CODECS[job.rung.codec].copy.repackager(
      feed.extradata,
      Buffer.from(job.rung.config, 'base64'),
    );
  }

  /**
   * Returns false, having sent nothing, if the range does not stand alone. A probe only samples
   * a Matroska file's keyframes, so this is where every one is checked.
   */
  *remux({ range, entries, index, sourceBytes, rung, video }: VideoJob, context: JobContext): Steps<boolean> {
    let frame = this.positionTicks === range.startTicks ? this.#pending : undefined;
    this.positionTicks = Infinity;
    for (const entry of [...entries, undefined]) {
      if (frame && frame.time <= range.startTicks) {
        break;
      }
      const isThere = this.#feed.seek(entry);
      this.#feed.expect(Math.ceil(sourceBytes * NEXT_KEYFRAME_FACTOR));
      frame = isThere ? this.#read() : undefined;
    }
    while (frame && !(frame.isKey && frame.time >= range.startTicks)) {
      if (frame.time >= range.endTicks) {
        return false;
      }
      frame = this.#read();
      yield;
    }
    // The first frame is shown from the start of the title, even if the audio begins before it.
    if (!frame || !(range.isFirst || frame.time === range.startTicks)) {
      return false;
    }
    const frames = [{ ...frame, time: range.startTicks }];
    for (frame = this.#read(); frame && frame.time < range.endTicks; frame = this.#read()) {
      frames.push(frame);
      yield;
    }
    const times = frames.map(({ time }) => time).sort((a, b) => a - b);
    const endsCleanly = range.isLast ? !frame : frame?.isKey && frame.time === range.endTicks;
    const ordered = times[0] === range.startTicks && new Set(times).size === times.length;
    if (!endsCleanly || !ordered || !frames.every(({ isIntact }) => isIntact)) {
      return false;
    }
    this.#pending = frame;
    this.positionTicks = range.endTicks;
    const lead = decodeLead(reorderDepthOf(frames.map(({ time }) => time)), video.frameTicks);
    const fragments = new VideoFragmenter(index, context.sendFragment, lead);
    for (const time of times) {
      fragments.expect(time);
    }
    fragments.finish(
      frames.map((each) => withColour(each, rung)),
      range.endTicks,
    );
    return true;
  }

  close(): void {
    this.#feed.close();
  }

  #read(): SourceFrame | undefined {
    const read = this.#feed.read();
    return read && toSourceFrame(read, this.#repackage(read.packet.data ?? Buffer.alloc(0)));
  }
}

/** A keyframe may repeat the parameter sets, which have to match the init segment's. */
function withColour(frame: CodedFrame, rung: Rung): CodedFrame {
  return rung.kind === 'remux' && rung.colour && frame.isKey
    ? { ...frame, data: VIDEO_CODECS[rung.codec].colourTags.writeSample(frame.data, rung.colour) }
    : frame;
}

function toSourceFrame(
  read: SourcePacket,
  { data, isKey, hasFrame, fitsConfig }: RepackagedSample,
): SourceFrame {
  return {
    data,
    time: read.ticks ?? read.decodeTicks ?? -Infinity,
    isKey,
    isIntact: hasFrame && fitsConfig && read.ticks !== undefined && !read.isHidden && !read.isCorrupt,
  };
}
