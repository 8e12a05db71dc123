import type { LadderCodec } from '../../codecs/table.js';
import type { EncodingProfile } from '../../encoding-profile.js';
import { RungNames } from '../../rung-names.js';
import type { EncodedRung, ProbeResult } from '../../title.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';
import type { Steps } from '../steps.js';

/** Opens each new rung's encoder for its parameter sets, so that init segments and manifests need no job. */
export function* prepareEncodedRungs(
  { source, ladder, encodedRungs }: Pick<ProbeResult, 'source' | 'ladder' | 'encodedRungs'>,
  profile: EncodingProfile,
  codec: LadderCodec,
): Steps<EncodedRung[]> {
  const { video } = source;
  if (!video) {
    return [];
  }
  const rungs: EncodedRung[] = [];
  for (const planned of new RungNames(source, profile).rungsOf(ladder ?? profile.ladder, codec)) {
    const known = encodedRungs.find(({ id }) => id === planned.id);
    if (known) {
      rungs.push(known);
      continue;
    }
    const encoder = LIBAV_VIDEO_CODECS[codec].openEncoder(planned, video, 1);
    encoder.close();
    rungs.push({ kind: 'encoded', ...planned, config: encoder.config });
    yield;
  }
  return rungs;
}

/** Gives a title the rungs of its own ladder, if it names one, and those of the profile's extra codecs. */
export function* withRungs(probe: ProbeResult, profile: EncodingProfile): Steps<ProbeResult> {
  const encodedRungs = probe.ladder ? yield* prepareEncodedRungs(probe, profile, 'h264') : probe.encodedRungs;
  const extraRungs: EncodedRung[] = [];
  for (const codec of profile.extraCodecs ?? []) {
    extraRungs.push(...(yield* prepareEncodedRungs(probe, profile, codec)));
  }
  return { ...probe, encodedRungs, extraRungs };
}
