import { Problem } from '../../../problem.js';
import type { EncodingProfile } from '../../encoding-profile.js';
import { type SourceBytes, tapReads } from '../../index/bytes.js';
import { bytesAtBoundaries } from '../../index/gops.js';
import { ProgramTables } from '../../index/program-tables.js';
import type { Outcome, ProbeJob } from '../../job.js';
import { checkDuration } from '../../limits.js';
import { planTimeline } from '../../presentation.js';
import { PROBE_REVISION } from '../../revisions.js';
import type { Container, SourceInfo } from '../../source-info.js';
import { measureReach } from '../../text/reach.js';
import { toTicks } from '../../ticks.js';
import { Demuxer } from '../libav/demuxer.js';
import type { JobContext, Steps } from '../steps.js';
import { describeAudioTracks } from './audio-tracks.js';
import { readChapters } from './chapters.js';
import { settleColour } from './colour.js';
import { prepareEncodedRungs, withRungs } from './encoded-rungs.js';
import { type Head, readHead } from './head.js';
import { type KeyframeIndex, scanPackets } from './keyframe-index.js';
import { indexMp4 } from './keyframe-index-mp4.js';
import { indexMatroska, indexOpaque } from './keyframe-index-seekable.js';
import { followOggChain } from './ogg-chain.js';
import { withPoster } from './poster.js';
import { earliestStart, followRecording, type Reading } from './recording.js';
import { declareStandIns, describeCopies } from './video-copies.js';
import { findWarnings } from './warnings.js';
import { describeWholeVideo } from './whole-video.js';

/** Players step over a gap this short at the start. After a longer one, the first frame is shown early. */
const MAX_LATE_VIDEO_TICKS = toTicks(0.5);

export function* probe(job: ProbeJob, bytes: SourceBytes, context: JobContext): Steps<Outcome> {
  if (job.known) {
    return { kind: 'title', probe: yield* withRungs(job.known, job.profile) };
  }
  if (bytes.sizeBytes === 0) {
    throw new Problem('not-media', 'The file is empty.');
  }
  let tables: ProgramTables | undefined;
  let inParts: Demuxer | undefined;
  const demuxer = new Demuxer(tapReads(bytes, (offset, data) => tables?.observe(offset, data)));
  try {
    tables = demuxer.format === 'mpegts' ? new ProgramTables(bytes) : undefined;
    const first = yield* readHead(demuxer);
    const chain = demuxer.format === 'ogg' ? yield* followOggChain(bytes, first, context) : undefined;
    const indexed = chain ? undefined : yield* readContainerIndex(demuxer, first, bytes);
    const plain =
      chain ?? plainReading(demuxer, first, indexed ?? (yield* scanWholeFile(demuxer, first, context)));
    const reading = demuxer.traits.discontinuous
      ? yield* followRecording(bytes, demuxer, tables, plain)
      : plain;
    const { head, index: keyframeIndex, ...timing } = reading;
    const seeksByByte = chain !== undefined || (!indexed && demuxer.traits.seeksByByte === true);
    const container = {
      format: demuxer.format,
      sizeBytes: bytes.sizeBytes,
      ...timing,
      clockShifts: keyframeIndex.clockShifts,
      trackBoxes: keyframeIndex.trackBoxes,
      seekStream: head.mainStream,
    };
    const indexedVideo = { index: keyframeIndex.main, isScanned: !indexed, seeksByByte };
    if (container.recording?.streams.includes(head.mainStream)) {
      inParts = new Demuxer(bytes, container, head.mainStream);
    }
    const video =
      head.video && (yield* describeWholeVideo(inParts ?? demuxer, bytes, head.video, indexedVideo));
    const described = describeSource(container, { ...head, video }, keyframeIndex, seeksByByte, job.profile);
    const coloured = settleColour(described, demuxer.containerColours);
    const source = yield* withPoster(coloured, demuxer.streams, bytes);
    source.chapters = readChapters(bytes, source);
    source.warnings = findWarnings(demuxer, head, bytes);
    const encodedRungs = yield* prepareEncodedRungs({ source, encodedRungs: [] }, job.profile, 'h264');
    const result = declareStandIns({ revision: PROBE_REVISION, source, encodedRungs }, job.profile);
    return { kind: 'title', probe: result };
  } finally {
    inParts?.close();
    demuxer.close();
  }
}

function plainReading({ traits }: Demuxer, head: Head, index: KeyframeIndex): Reading {
  const hasJumped = traits.maxPauseSeconds !== undefined && index.clockShifts.length > 0;
  const revision = hasJumped ? 3 : head.skipsVideo ? 2 : traits.revision;
  return { head, index, zeroTicks: earliestStart(head), revision };
}

function* readContainerIndex(
  demuxer: Demuxer,
  head: Head,
  bytes: SourceBytes,
): Steps<KeyframeIndex | undefined> {
  switch (demuxer.traits.index) {
    case 'mp4':
      return yield* indexMp4(demuxer, head, bytes);
    case 'matroska':
      return yield* indexMatroska(demuxer, head, bytes);
    case 'opaque':
      return yield* indexOpaque(demuxer, head);
    case 'none':
      return undefined;
  }
}

function* scanWholeFile(demuxer: Demuxer, head: Head, context: JobContext): Steps<KeyframeIndex> {
  context.reportScan();
  demuxer.select(head.streams);
  demuxer.rewind();
  return yield* scanPackets(demuxer, head);
}

/** @param profile Says only how finely rates and places in the file are measured: segment by segment. */
function describeSource(
  container: Container,
  head: Head,
  keyframeIndex: KeyframeIndex,
  seeksByByte: boolean,
  profile: EncodingProfile,
): SourceInfo {
  const { zeroTicks } = container;
  const { video } = head;
  const videoStartTicks = video ? video.startTicks - zeroTicks : 0;
  const endTicks = keyframeIndex.endTicks - zeroTicks;
  if (!(endTicks > videoStartTicks)) {
    throw new Problem('damaged', 'The file has no frames with usable times.');
  }
  checkDuration(endTicks);
  const gops = keyframeIndex.main.gops.map((gop) => ({ ...gop, ticks: gop.ticks - zeroTicks }));
  const later = gops.filter((gop) => gop.ticks > videoStartTicks && gop.ticks < endTicks);
  const range = { startTicks: videoStartTicks <= MAX_LATE_VIDEO_TICKS ? videoStartTicks : 0, endTicks };
  const keyframeTicks = video ? later.map((gop) => gop.ticks) : [];
  const timeline = planTimeline({ range, keyframeTicks, video: video?.track }, profile);
  const seekPoints =
    gops.length > 0
      ? later.map(({ ticks, byte }) => (seeksByByte ? { ticks, byte } : { ticks }))
      : timeline.boundaryTicks.slice(1, -1).map((ticks) => ({ ticks }));
  const bytes = bytesAtBoundaries(gops, timeline.boundaryTicks, container.sizeBytes);
  return {
    container,
    range,
    keyframeTicks,
    seekPoints,
    byteMap: bytes && { ticks: timeline.boundaryTicks, bytes },
    video: video?.track,
    ...(video && describeCopies(video, { ...keyframeIndex.main, gops }, videoStartTicks, timeline)),
    audio: describeAudioTracks(head.audio, container, keyframeIndex),
    text: head.text.map((track) => ({
      ...track,
      reach: measureReach(keyframeIndex.textCues?.get(track.stream) ?? [], keyframeIndex.main.gops),
    })),
  };
}
