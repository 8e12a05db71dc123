import { decodeLead, reorderDepthOf } from '../../cmaf/decode-times.js';
import { type CodedFrame, VideoFragmenter } from '../../cmaf/video-fragments.js';
import { withoutCaptions } from '../../codecs/captions.js';
import type { RepackagedSample } from '../../codecs/codec.js';
import { VIDEO_CODECS } from '../../codecs/table.js';
import { type GopCloser, planCopy, type SourceFrame, type Stretch } from '../../copy-plan.js';
import type { VideoJob } from '../../job.js';
import { isExtra, type SegmentRange } from '../../renditions.js';
import type { Rung } from '../../title.js';
import type { Reader } from '../readers.js';
import type { JobContext, Steps } from '../steps.js';
import type { SourceFeed } from './video-feed.js';

/** The keyframe after a segment is read too, to see that the segment ends cleanly. */
const NEXT_KEYFRAME_FACTOR = 1.25;
/** Twice the longest run of B-frames that x264 and x265 make. */
const MAX_REORDERED_FRAMES = 32;

/** Reads the source's video for a copied rung. */
export class RemuxReader implements Reader {
  readonly readerKey: string;
  positionTicks = Infinity;
  readonly #feed: SourceFeed;
  readonly #repackage: (packet: Buffer) => RepackagedSample;
  readonly #closer: GopCloser | undefined;
  /** From the keyframe at `positionTicks` on. They were read to find the end of the segment before. */
  #pending: SourceFrame[] = [];

  constructor({ readerKey, rung, video }: VideoJob, feed: SourceFeed) {
    const { copy } = VIDEO_CODECS[rung.codec];
    const config = Buffer.from(rung.config, 'base64');
    this.readerKey = readerKey;
    this.#feed = feed;
    this.#repackage = copy.repackager(feed.extradata, config, rung);
    // Lower rungs are derived from a core copy, and would take a repeated keyframe for a frame of its own.
    this.#closer = isExtra(rung)
      ? {
          close: (samples) => copy.closeGop?.(config, samples),
          repeat: (keyframe) => (video.captionChannels ? withoutCaptions(keyframe) : keyframe),
        }
      : undefined;
  }

  /** A probe only samples a Matroska file's keyframes, so this is where every one is checked. */
  *plan(job: VideoJob): Steps<Stretch[]> {
    const { range, entries, innerEntries = [] } = job;
    // Within a GOP that is too long to copy, each segment would read it again from its keyframe.
    if (!range.isFirst && entries[0]?.ticks !== range.startTicks && innerEntries.length === 0) {
      return [range];
    }
    const frames: SourceFrame[] = [];
    let frame = this.#seek(job);
    for (; frame && !isPast(frame, range); frame = this.#read()) {
      const isWithin = range.isFirst || frame.time >= range.startTicks;
      if (frames.length > 0 || (isWithin && (frame.keyframe || range.cutsStart))) {
        frames.push(frame);
      }
      yield;
    }
    // Frames that are shown before a clip's end may be decoded after some that are not.
    for (let ahead = 0; range.cutsEnd && frame && !frame.keyframe && ahead < MAX_REORDERED_FRAMES; ahead++) {
      frames.push(frame);
      frame = this.#read();
    }
    const next = frame ? yield* this.#withLeadingFrames(frame) : [];
    this.#pending.unshift(...next);
    this.positionTicks = frame?.keyframe && frame.time === range.endTicks ? range.endTicks : Infinity;
    return planCopy([...frames, ...next], range, this.#closer);
  }

  close(): void {
    this.#feed.close();
  }

  /** Returns the first frame from there. */
  #seek({ range, entries, sourceBytes }: VideoJob): SourceFrame | undefined {
    let frame = this.positionTicks === range.startTicks ? this.#read() : undefined;
    this.positionTicks = Infinity;
    for (const entry of [...entries, undefined]) {
      if (frame && frame.time <= range.startTicks) {
        break;
      }
      this.#pending = [];
      const isThere = this.#feed.seek(entry);
      this.#feed.expect(Math.ceil(sourceBytes * NEXT_KEYFRAME_FACTOR));
      frame = isThere ? this.#read() : undefined;
    }
    return frame;
  }

  *#withLeadingFrames(first: SourceFrame): Steps<SourceFrame[]> {
    const frames = [first];
    for (let frame = first.keyframe && this.#read(); frame; frame = this.#read()) {
      if (frame.keyframe || frame.time >= first.time) {
        this.#pending.unshift(frame);
        break;
      }
      frames.push(frame);
      yield;
    }
    return frames;
  }

  #read(): SourceFrame | undefined {
    const read = this.#pending.length === 0 && this.#feed.read();
    if (!read) {
      return this.#pending.shift();
    }
    const { data, keyframe, hasFrame, fitsConfig } = this.#repackage(read.packet.data ?? Buffer.alloc(0));
    return {
      data,
      time: read.ticks ?? read.decodeTicks ?? -Infinity,
      // Only the container knows whether later frames reach back past an I-frame that is not an IDR.
      keyframe: keyframe === 'open' && !(read.isKey && this.#closer) ? undefined : keyframe,
      isIntact: hasFrame && fitsConfig && read.ticks !== undefined && !read.isCorrupt,
      isHidden: read.isHidden,
    };
  }
}

/** A hidden frame at the title's end may come before some that are shown. */
function isPast({ time, isHidden, keyframe }: SourceFrame, { endTicks, isLast }: SegmentRange): boolean {
  return time >= endTicks && !(isLast && isHidden && !keyframe);
}

export function sendCopied(job: VideoJob, frames: CodedFrame[], endTicks: number, context: JobContext): void {
  const times = frames.map(({ time }) => time);
  const lead = decodeLead(reorderDepthOf(times), job.video.frameTicks);
  const fragments = new VideoFragmenter(job.index, context.sendFragment, lead);
  for (const time of times.sort((a, b) => a - b)) {
    fragments.expect(time);
  }
  fragments.finish(
    frames.map((frame) => withColour(frame, job.rung)),
    endTicks,
  );
}

/** A keyframe may repeat the parameter sets, which have to match the init segment's. */
function withColour(frame: CodedFrame, rung: Rung): CodedFrame {
  const tags = VIDEO_CODECS[rung.codec].colourTags;
  return rung.kind === 'remux' && rung.colour && tags
    ? { ...frame, data: tags.writeSample(frame.data, rung.colour) }
    : frame;
}
