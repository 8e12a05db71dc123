import { gcd } from '../../audio-frame-grid.js';
import { buildFragment, fragmentSequence } from '../../cmaf/fragment.js';
import { AUDIO_CODECS } from '../../codecs/table.js';
import type { AudioJob, SegmentOutcome } from '../../job.js';
import { playedSamples, sampleRange } from '../../renditions.js';
import { toTicks } from '../../ticks.js';
import type { AudioTrack } from '../../title.js';
import { AUDIO_ENCODERS } from '../codecs.js';
import type { JobContext, Steps } from '../steps.js';
import type { AudioReader } from './audio-reader.js';
import { LIMITER_MEMORY_SAMPLES, limitPeaks } from './limiter.js';
import type { DecodingReader } from './open-reader.js';
import { lengthOf, mixIn, overlay, resample, silence } from './pcm.js';

/** Damage that covers this much of a segment makes it a stand-in. */
const CONCEALMENT_TICKS = toTicks(0.5);

/** Returns false, having sent nothing, if some frame in the range cannot be copied. */
export function* copyAudio(job: AudioJob, reader: AudioReader<Buffer>, context: JobContext): Steps<boolean> {
  const { blocks, lostTicks } = yield* reader.read(job);
  if (lostTicks > 0) {
    return false;
  }
  const { startSample, endSample } = sampleRange(job.track, job.range);
  const { frameSamples } = AUDIO_CODECS[job.track.codec];
  const frames = Array.from<Buffer | undefined>({ length: (endSample - startSample) / frameSamples });
  for (const placed of blocks) {
    const slot = Math.round((placed.startSample - startSample) / frameSamples);
    if (slot >= 0 && slot < frames.length) {
      frames[slot] = placed.block.content;
    }
  }
  const silent = frames.includes(undefined) ? yield* silentFrame(job.track) : undefined;
  context.sendFragment(
    packFrames(
      job,
      startSample,
      frames.flatMap((frame) => frame ?? silent ?? []),
    ),
  );
  return true;
}

function* silentFrame(track: AudioTrack): Steps<Buffer | undefined> {
  const encoder = AUDIO_ENCODERS[track.codec];
  const nothing = silence(0, encoder.layoutFor(track).nbChannels);
  return AUDIO_CODECS[track.codec].copy.silentFrame ?? (yield* encoder.encode(nothing, track, 1))[0];
}

export function* encodeAudio(
  job: AudioJob,
  reader: DecodingReader,
  context: JobContext,
): Steps<SegmentOutcome> {
  const { blocks, lostTicks } = yield* reader.read(job);
  const { codec, sourceRate, sampleRate, hasFullDownmix, rightChannel, copied } = job.track;
  const { frameSamples } = AUDIO_CODECS[codec];
  const encoder = AUDIO_ENCODERS[codec];
  const { startSample, endSample } = sampleRange(job.track, job.range);
  const layout = encoder.layoutFor(job.track);
  // What stands in for a surround copy has to be as loud as its neighbours.
  const isLimited = codec === 'aac' ? hasFullDownmix : !copied;
  const limiterSamples = isLimited ? LIMITER_MEMORY_SAMPLES : 0;
  const firstSample = startSample - encoder.settlingFrames * frameSamples - limiterSamples;
  const wanted = silence(endSample - firstSample + encoder.settlingFrames * frameSamples, layout.nbChannels);

  // The window opens where a sample of each rate coincides, so every segment resamples in phase.
  const periodsPerSecond = gcd(sourceRate, sampleRate);
  const periods = Math.floor((firstSample * periodsPerSecond) / sampleRate);
  const sourceFirst = periods * (sourceRate / periodsPerSecond);
  const skipped = firstSample - periods * (sampleRate / periodsPerSecond);
  const window = silence(
    Math.ceil(((skipped + lengthOf(wanted)) * sourceRate) / sampleRate),
    layout.nbChannels,
  );
  const place = rightChannel ? mixIn : overlay;
  for (const placed of blocks) {
    place(window, placed.block.content, placed.startSample - sourceFirst);
  }
  overlay(
    wanted,
    sourceRate === sampleRate ? window : resample(window, sourceRate, sampleRate, layout),
    -skipped,
  );
  if (isLimited) {
    limitPeaks(wanted);
  }
  const played = playedSamples(job.track, job.range);
  for (const plane of wanted) {
    plane.fill(0, 0, job.range.cutsStart ? played.startSample - firstSample : 0);
    plane.fill(0, job.range.cutsEnd ? played.endSample - firstSample : plane.length);
  }

  const settled = wanted.map((plane) => plane.subarray(limiterSamples));
  const frames = yield* encoder.encode(settled, job.track, (endSample - startSample) / frameSamples);
  context.sendFragment(packFrames(job, startSample, frames));
  return { kind: 'segment', making: 'transcode', concealed: lostTicks >= CONCEALMENT_TICKS };
}

function packFrames(job: AudioJob, startSample: number, frames: readonly Buffer[]): Buffer {
  const { frameSamples } = AUDIO_CODECS[job.track.codec];
  const { endSample } = playedSamples(job.track, job.range);
  const samples = frames.map((data, index) => {
    const time = startSample + index * frameSamples;
    const duration = Math.max(1, Math.min(frameSamples, endSample - time));
    return { data, decodeTime: time, presentationTime: time, duration, isSync: true };
  });
  return buildFragment(fragmentSequence(job.index, 0), samples);
}
