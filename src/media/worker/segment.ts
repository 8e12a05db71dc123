import { fragmentSequence, setSequence } from '../cmaf/fragment.js';
import type { SourceBytes } from '../index/bytes.js';
import {
  type AudioJob,
  isCopiedAudio,
  type RefineJob,
  type RefineOutcome,
  type SegmentJob,
  type SegmentOutcome,
  type VideoJob,
} from '../job.js';
import { AudioReader } from './audio/audio-reader.js';
import { copyAudio, encodeAudio } from './audio/audio-segment.js';
import { frameCopier } from './audio/frame-copier.js';
import { openDecodingReader } from './audio/open-reader.js';
import { StereoPairReader } from './audio/stereo-pair-reader.js';
import { Demuxer } from './libav/demuxer.js';
import { makePreview } from './preview/preview.js';
import type { Reader, Readers } from './readers.js';
import type { JobContext, Steps } from './steps.js';
import { TextReader } from './text-segment.js';
import { CoverFeed } from './video/cover-feed.js';
import { encodeIFrame } from './video/encode-i-frame.js';
import { encodeVideo } from './video/encode-video.js';
import { encodeWithinPeak } from './video/encode-within-peak.js';
import { makeImage } from './video/image.js';
import { refineVideo } from './video/refine-video.js';
import { RemuxReader, sendCopied } from './video/remux-video.js';
import { standInJob } from './video/stand-in.js';
import { SegmentFeed, SourceFeed } from './video/video-feed.js';
import { VideoReader } from './video/video-reader.js';

const COPIED: SegmentOutcome = { kind: 'segment', making: 'remux', concealed: false };

/** Makes one segment, with a reader that an earlier job left open if there is one. */
export function* makeSegment(
  job: SegmentJob,
  bytes: SourceBytes,
  readers: Readers,
  context: JobContext,
): Steps<SegmentOutcome> {
  if (job.kind === 'audio' && job.track.copied && !isCopiedAudio(job)) {
    return yield* encodeAudioInstead(job, bytes, context);
  }
  const reader = readers.take(job) ?? openReader(job, bytes, context.threads);
  return yield* thenPark(job, reader, readers, run(job, reader, bytes, readers, context));
}

export function* refineSegment(
  job: RefineJob,
  bytes: SourceBytes,
  readers: Readers,
  context: JobContext,
): Steps<RefineOutcome> {
  const { original } = job;
  const reader = readers.take(original) ?? openReader(original, bytes, context.threads);
  if (!(reader instanceof VideoReader)) {
    reader.close();
    throw new TypeError('Only an encoded rung can be refined');
  }
  return yield* thenPark(original, reader, readers, refineVideo(job, reader, context));
}

function* thenPark<Result>(
  job: SegmentJob,
  reader: Reader,
  readers: Readers,
  work: Steps<Result>,
): Steps<Result> {
  // An encoded parent covers this piece alone, so its reader would serve no other job.
  let keep = !(job.kind === 'video' && job.derivedFrom?.rung.kind === 'encoded');
  try {
    return yield* work;
  } catch (error) {
    keep = false;
    throw error;
  } finally {
    // A cancelled job ends here too, and leaves its reader in a state that the next can use.
    if (keep) {
      readers.park(reader, job);
    } else {
      reader.close();
    }
  }
}

function openReader(job: SegmentJob, bytes: SourceBytes, threads: number): Reader {
  if (job.kind === 'audio') {
    return job.track.copied
      ? new AudioReader(job, new Demuxer(bytes, job.container, job.track.stream), frameCopier(job.track))
      : openDecodingReader(job, bytes);
  }
  if (job.kind === 'text') {
    return new TextReader(job, new Demuxer(bytes, job.container, job.track.stream));
  }
  if (job.kind === 'video' && job.derivedFrom) {
    return new VideoReader(
      job,
      new SegmentFeed(job.derivedFrom.rung, job.derivedFrom.segment, job.video.reorderDepth),
      threads,
    );
  }
  if (job.video.isCover) {
    return new VideoReader(job, new CoverFeed(bytes, job.container, job.video.stream), threads);
  }
  const feed = new SourceFeed(bytes, job.container, job.video);
  return job.kind === 'video' && job.rung.kind === 'remux'
    ? new RemuxReader(job, feed)
    : new VideoReader(job, feed, threads);
}

function* run(
  job: SegmentJob,
  reader: Reader,
  bytes: SourceBytes,
  readers: Readers,
  context: JobContext,
): Steps<SegmentOutcome> {
  if (job.kind === 'audio' && reader instanceof StereoPairReader) {
    return yield* encodeAudio(job, reader, context);
  }
  if (job.kind === 'audio' && reader instanceof AudioReader) {
    if (!job.track.copied) {
      return yield* encodeAudio(job, reader, context);
    }
    return (yield* copyAudio(job, reader, context)) ? COPIED : yield* encodeAudioInstead(job, bytes, context);
  }
  if (job.kind === 'video' && reader instanceof VideoReader) {
    return yield* job.isIFrame ? encodeIFrame(job, reader, context) : encodeWithinPeak(job, reader, context);
  }
  if (job.kind === 'video' && reader instanceof RemuxReader) {
    return yield* remux(job, reader, bytes, readers, context);
  }
  if (job.kind === 'text' && reader instanceof TextReader) {
    return yield* reader.convert(job, context);
  }
  if (job.kind === 'image' && reader instanceof VideoReader) {
    return yield* makeImage(job, reader, context);
  }
  if (job.kind === 'preview' && reader instanceof VideoReader) {
    return yield* makePreview(job, reader, context);
  }
  throw new TypeError(`Reader key ${job.readerKey} has a reader of another kind`);
}

/** Copies the GOPs that can be, and encodes stand-ins for the rest. */
function* remux(
  job: VideoJob,
  reader: RemuxReader,
  bytes: SourceBytes,
  readers: Readers,
  context: JobContext,
): Steps<SegmentOutcome> {
  let fragments = 0;
  const numbering: JobContext = {
    ...context,
    sendFragment(fragment) {
      setSequence(fragment, fragmentSequence(job.index, fragments++));
      context.sendFragment(fragment);
    },
  };
  let outcome = COPIED;
  for (const stretch of yield* reader.plan(job)) {
    if (stretch.frames) {
      sendCopied(job, stretch.frames, stretch.endTicks, numbering);
      continue;
    }
    const standIn = standInJob(job, stretch);
    const parked = readers.take(standIn);
    const decoder =
      parked instanceof VideoReader
        ? parked
        : new VideoReader(standIn, new SourceFeed(bytes, job.container, job.video), context.threads);
    const encoded = yield* thenPark(standIn, decoder, readers, encodeVideo(standIn, decoder, numbering));
    outcome = { ...encoded, concealed: outcome.concealed || encoded.concealed };
  }
  return outcome;
}

/** Stands in for copied audio with frames that a browser would refuse, or at a clip's edge. */
function* encodeAudioInstead(job: AudioJob, bytes: SourceBytes, context: JobContext): Steps<SegmentOutcome> {
  const reader = openDecodingReader(job, bytes);
  try {
    return yield* encodeAudio(job, reader, context);
  } finally {
    reader.close();
  }
}
