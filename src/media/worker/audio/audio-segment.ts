import { gcd } from '../../audio-frame-grid.js';
import { buildFragment, fragmentSequence } from '../../cmaf/fragment.js';
import type { AudioJob, SegmentOutcome } from '../../job.js';
import { AAC_FRAME_SAMPLES, sampleRange } from '../../renditions.js';
import { toTicks } from '../../ticks.js';
import type { JobContext, Steps } from '../steps.js';
import { encodeAac, SETTLING_FRAMES, SILENT_FRAME } from './aac.js';
import type { BlockMaker } from './audio-decoder.js';
import type { AudioReader } from './audio-reader.js';
import { overlay, type Pcm, resample, silence } from './pcm.js';

/** Damage that covers this much of a segment makes it a stand-in. */
const CONCEALMENT_TICKS = toTicks(0.5);

/** Passes AAC frames on as they are. */
export const aacCopier: BlockMaker<Buffer> = {
  push(read) {
    const content = read?.isHidden ? undefined : read?.packet.data;
    if (!read || !content) {
      return [];
    }
    const isIntact = isChannelPair(content) && !read.isCorrupt;
    return isIntact ? [{ ticks: read.ticks, samples: AAC_FRAME_SAMPLES, content }] : undefined;
  },
  reset() {},
  close() {},
};

/**
 * A remuxed broadcast may turn to mono or 5.1 under a stereo header, which stops a browser. Those
 * begin with a single channel, as the zeros of an unwritten file seem to.
 */
function isChannelPair(frame: Buffer): boolean {
  const [channelPair, data, fill] = [1, 4, 6];
  return [channelPair, data, fill].includes((frame[0] ?? 0) >> 5);
}

/** Returns false, having sent nothing, if some frame in the range cannot be copied. */
export function* copyAudio(job: AudioJob, reader: AudioReader<Buffer>, context: JobContext): Steps<boolean> {
  const { blocks, lostTicks } = yield* reader.read(job);
  if (lostTicks > 0) {
    return false;
  }
  const { startSample, endSample } = sampleRange(job.track, job.range);
  const frames = Array.from(
    { length: (endSample - startSample) / AAC_FRAME_SAMPLES },
    (): Buffer => SILENT_FRAME,
  );
  for (const placed of blocks) {
    const slot = Math.round((placed.startSample - startSample) / AAC_FRAME_SAMPLES);
    if (slot >= 0 && slot < frames.length) {
      frames[slot] = placed.block.content;
    }
  }
  context.sendFragment(packFrames(job.index, startSample, frames));
  return true;
}

export function* encodeAudio(
  job: AudioJob,
  reader: AudioReader<Pcm>,
  context: JobContext,
): Steps<SegmentOutcome> {
  const { blocks, lostTicks } = yield* reader.read(job);
  const { sourceRate, sampleRate } = job.track;
  const { startSample, endSample } = sampleRange(job.track, job.range);
  const firstSample = startSample - SETTLING_FRAMES * AAC_FRAME_SAMPLES;
  const wanted = silence(endSample - firstSample + SETTLING_FRAMES * AAC_FRAME_SAMPLES);

  // The window opens where a sample of each rate coincides, so every segment resamples in phase.
  const periodsPerSecond = gcd(sourceRate, sampleRate);
  const periods = Math.floor((firstSample * periodsPerSecond) / sampleRate);
  const sourceFirst = periods * (sourceRate / periodsPerSecond);
  const skipped = firstSample - periods * (sampleRate / periodsPerSecond);
  const window = silence(Math.ceil(((skipped + wanted.left.length) * sourceRate) / sampleRate));
  for (const placed of blocks) {
    overlay(window, placed.block.content, placed.startSample - sourceFirst);
  }
  overlay(wanted, sourceRate === sampleRate ? window : resample(window, sourceRate, sampleRate), -skipped);

  const frames = yield* encodeAac(wanted, sampleRate, (endSample - startSample) / AAC_FRAME_SAMPLES);
  context.sendFragment(packFrames(job.index, startSample, frames));
  return { kind: 'segment', making: 'transcode', concealed: lostTicks >= CONCEALMENT_TICKS };
}

function packFrames(segmentIndex: number, startSample: number, frames: readonly Buffer[]): Buffer {
  const samples = frames.map((data, index) => {
    const time = startSample + index * AAC_FRAME_SAMPLES;
    return { data, decodeTime: time, presentationTime: time, duration: AAC_FRAME_SAMPLES, isSync: true };
  });
  return buildFragment(fragmentSequence(segmentIndex, 0), samples);
}
