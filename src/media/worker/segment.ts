import type { SourceBytes } from '../index/bytes.js';
import type { AudioJob, SegmentJob, SegmentOutcome, VideoJob } from '../job.js';
import { AudioReader } from './audio-reader.js';
import { aacCopier, copyAudio, encodeAudio } from './audio-segment.js';
import { Demuxer } from './demuxer.js';
import { encodeVideo } from './encode-video.js';
import type { Reader, Readers } from './readers.js';
import { RemuxReader } from './remux-video.js';
import { SoundDecoder } from './sound-decoder.js';
import type { JobContext, Steps } from './steps.js';
import { SegmentFeed, SourceFeed } from './video-feed.js';
import { VideoReader } from './video-reader.js';

/** Makes one segment, with a reader that an earlier job left open if there is one. */
export function* makeSegment(
  job: SegmentJob,
  bytes: SourceBytes,
  readers: Readers,
  context: JobContext,
): Steps<SegmentOutcome> {
  const reader = readers.take(job) ?? openReader(job, bytes, context.threads);
  // An encoded parent covers this piece alone, so its reader would serve no other job.
  let keep = !(job.kind === 'video' && job.parent?.rung.kind === 'encoded');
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
    return openAudioReader(job, bytes);
  }
  if (job.parent) {
    return new VideoReader(
      job,
      new SegmentFeed(job.parent.rung, job.parent.segment, job.video.reorderDepth),
      threads,
    );
  }
  const feed = new SourceFeed(bytes, job.container, job.video);
  return job.rung.kind === 'remux' ? new RemuxReader(job, feed) : new VideoReader(job, feed, threads);
}

function openAudioReader(job: AudioJob, bytes: SourceBytes): Reader {
  const { track } = job;
  const demuxer = new Demuxer(bytes, job.container, track.stream);
  try {
    return track.copied
      ? new AudioReader(job, demuxer, aacCopier)
      : new AudioReader(
          job,
          demuxer,
          new SoundDecoder(demuxer.stream(track.stream).codecpar, track.sourceRate),
        );
  } catch (error) {
    demuxer.close();
    throw error;
  }
}

function* run(
  job: SegmentJob,
  reader: Reader,
  bytes: SourceBytes,
  context: JobContext,
): Steps<SegmentOutcome> {
  if (job.kind === 'audio' && reader instanceof AudioReader) {
    return yield* job.track.copied ? copyAudio(job, reader, context) : encodeAudio(job, reader, context);
  }
  if (job.kind === 'video' && reader instanceof VideoReader) {
    return yield* encodeVideo(job, reader, context);
  }
  if (job.kind === 'video' && reader instanceof RemuxReader) {
    const copied = yield* reader.remux(job, context);
    return copied
      ? { kind: 'segment', making: 'remux', concealed: false }
      : yield* encodeInstead(job, bytes, context);
  }
  throw new TypeError(`Lane ${job.lane} has a reader of another kind`);
}

/** Stands in for a remuxed segment whose groups turned out to be open or damaged. */
function* encodeInstead(job: VideoJob, bytes: SourceBytes, context: JobContext): Steps<SegmentOutcome> {
  const reader = new VideoReader(job, new SourceFeed(bytes, job.container, job.video), context.threads);
  try {
    return yield* encodeVideo(job, reader, context);
  } finally {
    reader.close();
  }
}
