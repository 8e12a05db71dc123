import { gcd } from '../audio-lattice.js';
import { buildFragment, fragmentSequence } from '../cmaf/fragment.js';
import type { AudioJob, SegmentOutcome } from '../job.js';
import { AAC_FRAME_SAMPLES, sampleRange } from '../renditions.js';
import { encodeAac, SETTLING_FRAMES, SILENT_FRAME } from './aac.js';
import type { AudioReader } from './audio-reader.js';
import { overlay, type Pcm, resample, silence } from './pcm.js';
import type { BlockMaker } from './sound-decoder.js';
import type { JobContext, Steps } from './steps.js';

/** Passes AAC frames on as they are. */
export const aacCopier: BlockMaker<Buffer> = {
  push(read) {
    const content = read?.isHidden ? undefined : read?.packet.data;
    if (!read || !content) {
      return [];
    }
    // No stereo frame begins with a zero, but the unwritten part of a file does.
    return content[0] === 0 || read.isCorrupt
      ? undefined
      : [{ ticks: read.ticks, samples: AAC_FRAME_SAMPLES, content }];
  },
  reset() {},
  close() {},
};

export function* copyAudio(
  job: AudioJob,
  reader: AudioReader<Buffer>,
  context: JobContext,
): Steps<SegmentOutcome> {
  const { blocks, concealed } = yield* reader.read(job);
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
  return { kind: 'segment', making: 'remux', concealed };
}

export function* encodeAudio(
  job: AudioJob,
  reader: AudioReader<Pcm>,
  context: JobContext,
): Steps<SegmentOutcome> {
  const { blocks, concealed } = yield* reader.read(job);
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
  return { kind: 'segment', making: 'transcode', concealed };
}

function packFrames(segmentIndex: number, startSample: number, frames: readonly Buffer[]): Buffer {
  const samples = frames.map((data, index) => {
    const time = startSample + index * AAC_FRAME_SAMPLES;
    return { data, decodeTime: time, presentationTime: time, duration: AAC_FRAME_SAMPLES, isSync: true };
  });
  return buildFragment(fragmentSequence(segmentIndex, 0), samples);
}
