import type { LadderCodec } from '../../codecs/table.js';
import { ladderFacts } from '../../copied-rung.js';
import type { EncodingProfile } from '../../encoding-profile.js';
import { planLadder } from '../../ladder.js';
import { planTimeline } from '../../presentation.js';
import { revisionSuffix } from '../../revisions.js';
import type { SourceInfo } from '../../source-info.js';
import type { EncodedRung, ProbeResult } from '../../title.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';
import type { Steps } from '../steps.js';

/** Opens each rung's encoder for its parameter sets, so that init segments and manifests need no job. */
export function* prepareEncodedRungs(
  source: SourceInfo,
  profile: EncodingProfile,
  codec: LadderCodec,
): Steps<EncodedRung[]> {
  const { video } = source;
  if (!video) {
    return [];
  }
  const facts = ladderFacts(source, video, planTimeline(source, profile));
  const rungs: EncodedRung[] = [];
  for (const { replacesRemux, ...planned } of planLadder(facts, profile, codec)) {
    const encoder = LIBAV_VIDEO_CODECS[codec].openEncoder(planned, video, 1);
    encoder.close();
    const isCorrected = video.captionChannels !== undefined || planned.encoding.frameStep !== undefined;
    const own = { revision: isCorrected ? video.rungRevision : undefined };
    const id =
      planned.id + revisionSuffix(source.container, video, own, replacesRemux ? source.videoCopy : undefined);
    rungs.push({ kind: 'encoded', ...planned, id, config: encoder.config });
    yield;
  }
  return rungs;
}

export function* withExtraRungs(probe: ProbeResult, profile: EncodingProfile): Steps<ProbeResult> {
  const extraRungs: EncodedRung[] = [];
  for (const codec of profile.extraCodecs ?? []) {
    extraRungs.push(...(yield* prepareEncodedRungs(probe.source, profile, codec)));
  }
  return { ...probe, extraRungs };
}
