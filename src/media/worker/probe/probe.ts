import { Problem } from '../../../problem.js';
import type { EncodingProfile } from '../../encoding-profile.js';
import type { SourceBytes } from '../../index/bytes.js';
import { bytesAtCuts } from '../../index/gops.js';
import type { Outcome, ProbeJob } from '../../job.js';
import { checkDuration } from '../../limits.js';
import { reachOf } from '../../text/reach.js';
import { toTicks } from '../../ticks.js';
import { cutTimeline } from '../../timeline.js';
import type { AudioTrack, Container, Title } from '../../title.js';
import { ENCODED_PEAK_BITS_PER_SECOND } from '../audio/aac.js';
import { Demuxer } from '../libav/demuxer.js';
import type { JobContext, Steps } from '../steps.js';
import { type Head, readHead } from './head.js';
import { type Survey, scanPackets } from './keyframe-index.js';
import { surveyMp4 } from './keyframe-index-mp4.js';
import { surveyMatroska, surveyOpaque } from './keyframe-index-seekable.js';
import { buildRungs } from './rungs.js';

/** Players step over a gap this short at the start. After a longer one, the first picture is shown early. */
const MAX_LATE_PICTURE_TICKS = toTicks(0.5);
/** The most that stereo AAC can take, 6144 bits a channel in each frame, and the boxes. */
const MAX_AAC_BITS_PER_SECOND = 584_000;

export function* probe(job: ProbeJob, bytes: SourceBytes, context: JobContext): Steps<Outcome> {
  if (bytes.sizeBytes === 0) {
    throw new Problem('not-media', 'The file is empty.');
  }
  const demuxer = new Demuxer(bytes);
  try {
    const head = yield* readHead(demuxer);
    const indexed = yield* surveyIndex(demuxer, head, bytes);
    const survey = indexed ?? (yield* scanWholeFile(demuxer, head, context));
    const seeksByByte = !indexed && demuxer.traits.seeksByByte === true;
    const starts = [head.video, ...head.audio].map((facts) => facts?.startTicks ?? Infinity);
    const container = {
      format: demuxer.format,
      sizeBytes: bytes.sizeBytes,
      zeroTicks: Math.min(...starts),
      clockShifts: survey.clockShifts,
      trackBoxes: survey.trackBoxes,
      seekStream: head.mainStream,
    };
    return {
      kind: 'title',
      title: assemble(container, head, survey, seeksByByte, job.profile),
    };
  } finally {
    demuxer.close();
  }
}

function* surveyIndex(demuxer: Demuxer, head: Head, bytes: SourceBytes): Steps<Survey | undefined> {
  switch (demuxer.traits.index) {
    case 'mp4':
      return yield* surveyMp4(demuxer, head, bytes);
    case 'matroska':
      return yield* surveyMatroska(demuxer, head, bytes);
    case 'opaque':
      return yield* surveyOpaque(demuxer, head);
    case 'none':
      return undefined;
  }
}

function* scanWholeFile(demuxer: Demuxer, head: Head, context: JobContext): Steps<Survey> {
  context.reportScan();
  demuxer.select(head.streams);
  demuxer.rewind();
  return yield* scanPackets(demuxer, head);
}

function assemble(
  container: Container,
  head: Head,
  survey: Survey,
  seeksByByte: boolean,
  profile: EncodingProfile,
): Title {
  const { zeroTicks } = container;
  const { video } = head;
  const pictureTicks = video ? video.startTicks - zeroTicks : 0;
  const endTicks = survey.endTicks - zeroTicks;
  if (!(endTicks > pictureTicks)) {
    throw new Problem('damaged', 'The file has no frames with usable times.');
  }
  checkDuration(endTicks);
  const groups = survey.main.groups.map((group) => ({ ...group, ticks: group.ticks - zeroTicks }));
  const later = groups.filter((group) => group.ticks > pictureTicks && group.ticks < endTicks);
  const timeline = cutTimeline(
    { startTicks: pictureTicks <= MAX_LATE_PICTURE_TICKS ? pictureTicks : 0, endTicks },
    video ? later.map((group) => group.ticks) : [],
    toTicks(profile.segmentSeconds),
    video?.track.frameTicks ?? 1,
  );
  const seekPoints =
    groups.length > 0
      ? later.map(({ ticks, byte }) => (seeksByByte ? { ticks, byte } : { ticks }))
      : timeline.cutTicks.slice(1, -1).map((ticks) => ({ ticks }));
  const stream = survey.main.isClean && groups[0]?.ticks === pictureTicks ? video?.browserStream : undefined;
  const rungs = video
    ? buildRungs(video.track, timeline, stream && { avcConfig: stream.avcConfig, groups }, profile)
    : [];
  const audio = head.audio.map((facts, ordinal): AudioTrack => {
    const track = facts.describe(zeroTicks);
    const copiedPeak = survey.audioBitsPerSecond?.get(facts.stream) ?? MAX_AAC_BITS_PER_SECOND;
    return {
      ...track,
      id: `a${ordinal}`,
      peakBitsPerSecond: track.copied ? copiedPeak : ENCODED_PEAK_BITS_PER_SECOND,
    };
  });
  const text = head.text.map((track) => ({
    ...track,
    reach: reachOf(survey.textCues?.get(track.stream) ?? [], survey.main.groups),
  }));
  const { cutTicks } = timeline;
  const cutBytes = bytesAtCuts(groups, cutTicks, container.sizeBytes);
  return { container, cutTicks, cutBytes, seekPoints, video: video?.track, rungs, audio, text };
}
