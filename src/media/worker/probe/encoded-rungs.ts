import { LADDER_CODECS } from '../../codecs/table.js';
import { ladderFacts } from '../../copied-rung.js';
import type { EncodingProfile } from '../../encoding-profile.js';
import { planLadder } from '../../ladder.js';
import { planTimeline } from '../../presentation.js';
import { revisionSuffix } from '../../revisions.js';
import type { SourceInfo } from '../../source-info.js';
import type { EncodedRung } from '../../title.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';

/** Opens each rung's encoder for its parameter sets, so that init segments and manifests need no job. */
export function prepareEncodedRungs(source: SourceInfo, profile: EncodingProfile): EncodedRung[] {
  const { video } = source;
  if (!video) {
    return [];
  }
  const facts = ladderFacts(source, video, planTimeline(source, profile));
  return LADDER_CODECS.flatMap((codec) => planLadder(facts, profile, codec)).map(
    ({ replacesRemux, ...planned }) => {
      const encoder = LIBAV_VIDEO_CODECS[planned.codec].openEncoder(planned, video, 1);
      encoder.close();
      const isCorrected = video.captionChannels !== undefined || planned.encoding.frameStep !== undefined;
      const own = { revision: isCorrected ? video.rungRevision : undefined };
      const id =
        planned.id +
        revisionSuffix(source.container, video, own, replacesRemux ? source.videoCopy : undefined);
      return { kind: 'encoded', ...planned, id, config: encoder.config };
    },
  );
}
