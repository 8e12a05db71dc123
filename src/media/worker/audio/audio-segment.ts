import { gcd } from '../../audio-frame-grid.js';
import { buildFragment, fragmentSequence } from '../../cmaf/fragment.js';
import { AUDIO_CODECS, type AudioCodecName } from '../../codecs/table.js';
import type { AudioJob, SegmentOutcome } from '../../job.js';
import { sampleRange } from '../../renditions.js';
import { toTicks } from '../../ticks.js';
import { AUDIO_ENCODERS } from '../codecs.js';
import type { JobContext, Steps } from '../steps.js';
import type { BlockMaker } from './audio-decoder.js';
import type { AudioReader } from './audio-reader.js';
import { LIMITER_MEMORY_SAMPLES, limitPeaks } from './limiter.js';
import type { DecodingReader } from './open-reader.js';
import { mixIn, overlay, resample, silence } from './pcm.js';

/** Damage that covers this much of a segment makes it a stand-in. */
const CONCEALMENT_TICKS = toTicks(0.5);

/** Passes a codec's frames on as they are. */
export function frameCopier(codec: AudioCodecName): BlockMaker<Buffer> {
  const { copy, frameSamples } = AUDIO_CODECS[codec];
  return {
    push(read) {
      const content = read?.isHidden ? undefined : read?.packet.data;
      if (!read || !content) {
        return [];
      }
      const isIntact = copy.acceptsFrame(content) && !read.isCorrupt;
      return isIntact ? [{ ticks: read.ticks, samples: frameSamples, content }] : undefined;
    },
    reset() {},
    close() {},
  };
}

/** Returns false, having sent nothing, if some frame in the range cannot be copied. */
export function* copyAudio(job: AudioJob, reader: AudioReader<Buffer>, context: JobContext): Steps<boolean> {
  const { blocks, lostTicks } = yield* reader.read(job);
  if (lostTicks > 0) {
    return false;
  }
  const { startSample, endSample } = sampleRange(job.track, job.range);
  const { copy, frameSamples } = AUDIO_CODECS[job.track.codec];
  const frames = Array.from(
    { length: (endSample - startSample) / frameSamples },
    (): Buffer => copy.silentFrame,
  );
  for (const placed of blocks) {
    const slot = Math.round((placed.startSample - startSample) / frameSamples);
    if (slot >= 0 && slot < frames.length) {
      frames[slot] = placed.block.content;
    }
  }
  context.sendFragment(packFrames(job, startSample, frames));
  return true;
}

export function* encodeAudio(
  job: AudioJob,
  reader: DecodingReader,
  context: JobContext,
): Steps<SegmentOutcome> {
  const { blocks, lostTicks } = yield* reader.read(job);
  const { codec, sourceRate, sampleRate, hasFullDownmix, rightChannel } = job.track;
  const { frameSamples } = AUDIO_CODECS[codec];
  const encoder = AUDIO_ENCODERS[codec];
  const { startSample, endSample } = sampleRange(job.track, job.range);
  const limiterSamples = hasFullDownmix ? LIMITER_MEMORY_SAMPLES : 0;
  const firstSample = startSample - encoder.settlingFrames * frameSamples - limiterSamples;
  const wanted = silence(endSample - firstSample + encoder.settlingFrames * frameSamples);

  // The window opens where a sample of each rate coincides, so every segment resamples in phase.
  const periodsPerSecond = gcd(sourceRate, sampleRate);
  const periods = Math.floor((firstSample * periodsPerSecond) / sampleRate);
  const sourceFirst = periods * (sourceRate / periodsPerSecond);
  const skipped = firstSample - periods * (sampleRate / periodsPerSecond);
  const window = silence(Math.ceil(((skipped + wanted.left.length) * sourceRate) / sampleRate));
  const place = rightChannel ? mixIn : overlay;
  for (const placed of blocks) {
    place(window, placed.block.content, placed.startSample - sourceFirst);
  }
  overlay(wanted, sourceRate === sampleRate ? window : resample(window, sourceRate, sampleRate), -skipped);
  if (hasFullDownmix) {
    limitPeaks(wanted);
  }

  const settled = {
    left: wanted.left.subarray(limiterSamples),
    right: wanted.right.subarray(limiterSamples),
  };
  const frames = yield* encoder.encode(settled, sampleRate, (endSample - startSample) / frameSamples);
  context.sendFragment(packFrames(job, startSample, frames));
  return { kind: 'segment', making: 'transcode', concealed: lostTicks >= CONCEALMENT_TICKS };
}

function packFrames(job: AudioJob, startSample: number, frames: readonly Buffer[]): Buffer {
  const { frameSamples } = AUDIO_CODECS[job.track.codec];
  const samples = frames.map((data, index) => {
    const time = startSample + index * frameSamples;
    return { data, decodeTime: time, presentationTime: time, duration: frameSamples, isSync: true };
  });
  return buildFragment(fragmentSequence(job.index, 0), samples);
}
