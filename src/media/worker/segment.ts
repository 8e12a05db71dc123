import type { SourceBytes } from '../index/bytes.js';
import type { AudioJob, SegmentJob, SegmentOutcome, VideoJob } from '../job.js';
import { AudioReader } from './audio/audio-reader.js';
import { copyAudio, encodeAudio, frameCopier } from './audio/audio-segment.js';
import { openDecodingReader } from './audio/open-reader.js';
import { StereoPairReader } from './audio/stereo-pair-reader.js';
import { Demuxer } from './libav/demuxer.js';
import type { Reader, Readers } from './readers.js';
import type { JobContext, Steps } from './steps.js';
import { TextReader } from './text-segment.js';
import { CoverFeed } from './video/cover-feed.js';
import { encodeIFrame } from './video/encode-i-frame.js';
import { encodeVideo } from './video/encode-video.js';
import { makeImage } from './video/image.js';
import { RemuxReader } from './video/remux-video.js';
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
  const reader = readers.take(job) ?? openReader(job, bytes, context.threads);
  // An encoded parent covers this piece alone, so its reader would serve no other job.
  let keep = !(job.kind === 'video' && job.derivedFrom?.rung.kind === 'encoded');
  try {
    return yield* run(job, reader, bytes, context);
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
      ? new AudioReader(
          job,
          new Demuxer(bytes, job.container, job.track.stream),
          frameCopier(job.track.codec),
        )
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
    return yield* job.isIFrame ? encodeIFrame(job, reader, context) : encodeVideo(job, reader, context);
  }
  if (job.kind === 'video' && reader instanceof RemuxReader) {
    const copied = yield* reader.remux(job, context);
    return copied ? COPIED : yield* encodeInstead(job, bytes, context);
  }
  if (job.kind === 'text' && reader instanceof TextReader) {
    return yield* reader.convert(job, context);
  }
  if (job.kind === 'image' && reader instanceof VideoReader) {
    return yield* makeImage(job, reader, context);
  }
  throw new TypeError(`Reader key ${job.readerKey} has a reader of another kind`);
}

/** Stands in for a remuxed segment whose GOPs turned out to be open or damaged. */
function* encodeInstead(job: VideoJob, bytes: SourceBytes, context: JobContext): Steps<SegmentOutcome> {
  const reader = new VideoReader(job, new SourceFeed(bytes, job.container, job.video), context.threads);
  try {
    return yield* encodeVideo(job, reader, context);
  } finally {
    reader.close();
  }
}

/** Stands in for copied audio with frames that a browser would refuse. */
function* encodeAudioInstead(job: AudioJob, bytes: SourceBytes, context: JobContext): Steps<SegmentOutcome> {
  const reader = openDecodingReader(job, bytes);
  try {
    return yield* encodeAudio(job, reader, context);
  } finally {
    reader.close();
  }
}
