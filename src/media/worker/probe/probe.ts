import { Problem } from '../../../problem.js';
import { audioRenditionId } from '../../codecs/rendition-ids.js';
import { AUDIO_CODECS, ENCODED_AUDIO_CODECS } from '../../codecs/table.js';
import type { EncodingProfile } from '../../encoding-profile.js';
import type { SourceBytes } from '../../index/bytes.js';
import { bytesAtBoundaries } from '../../index/gops.js';
import type { Outcome, ProbeJob } from '../../job.js';
import { checkDuration } from '../../limits.js';
import { measureReach } from '../../text/reach.js';
import { toTicks } from '../../ticks.js';
import { cutTimeline } from '../../timeline.js';
import type { AudioTrack, Container, Title } from '../../title.js';
import { Demuxer } from '../libav/demuxer.js';
import type { JobContext, Steps } from '../steps.js';
import { type Head, readHead } from './head.js';
import { type KeyframeIndex, scanPackets } from './keyframe-index.js';
import { indexMp4 } from './keyframe-index-mp4.js';
import { indexMatroska, indexOpaque } from './keyframe-index-seekable.js';
import { buildRungs } from './rungs.js';

/** Players step over a gap this short at the start. After a longer one, the first frame is shown early. */
const MAX_LATE_VIDEO_TICKS = toTicks(0.5);

export function* probe(job: ProbeJob, bytes: SourceBytes, context: JobContext): Steps<Outcome> {
  if (bytes.sizeBytes === 0) {
    throw new Problem('not-media', 'The file is empty.');
  }
  const demuxer = new Demuxer(bytes);
  try {
    const head = yield* readHead(demuxer);
    const indexed = yield* readContainerIndex(demuxer, head, bytes);
    const keyframeIndex = indexed ?? (yield* scanWholeFile(demuxer, head, context));
    const seeksByByte = !indexed && demuxer.traits.seeksByByte === true;
    const starts = [head.video, ...head.audio].map((facts) => facts?.startTicks ?? Infinity);
    const container = {
      format: demuxer.format,
      sizeBytes: bytes.sizeBytes,
      zeroTicks: Math.min(...starts),
      clockShifts: keyframeIndex.clockShifts,
      trackBoxes: keyframeIndex.trackBoxes,
      seekStream: head.mainStream,
    };
    return {
      kind: 'title',
      title: assemble(container, head, keyframeIndex, seeksByByte, job.profile),
    };
  } finally {
    demuxer.close();
  }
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

function assemble(
  container: Container,
  head: Head,
  keyframeIndex: KeyframeIndex,
  seeksByByte: boolean,
  profile: EncodingProfile,
): Title {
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
  const timeline = cutTimeline(
    { startTicks: videoStartTicks <= MAX_LATE_VIDEO_TICKS ? videoStartTicks : 0, endTicks },
    video ? later.map((gop) => gop.ticks) : [],
    toTicks(profile.segmentSeconds),
    video?.track.frameTicks ?? 1,
  );
  const seekPoints =
    gops.length > 0
      ? later.map(({ ticks, byte }) => (seeksByByte ? { ticks, byte } : { ticks }))
      : timeline.cutTicks.slice(1, -1).map((ticks) => ({ ticks }));
  const stream = keyframeIndex.main.isClean && gops[0]?.ticks === videoStartTicks ? video?.copy : undefined;
  const rungs = video ? buildRungs(video.track, timeline, stream && { ...stream, gops }, profile) : [];
  const audio = head.audio.flatMap((facts, ordinal) => {
    const { copyCodec, ...track } = facts.describe(zeroTicks);
    return [...new Set([...ENCODED_AUDIO_CODECS, ...(copyCodec ? [copyCodec] : [])])].map(
      (codec): AudioTrack => {
        const entry = AUDIO_CODECS[codec];
        const copied = codec === copyCodec;
        const copiedPeak = keyframeIndex.audioBitsPerSecond?.get(facts.stream) ?? entry.copy.maxBitsPerSecond;
        return {
          ...track,
          kind: 'audio',
          id: audioRenditionId(ordinal, codec),
          codec,
          channels: entry.channels,
          sampleRate: entry.sampleRateFor(track.sourceRate),
          copied,
          peakBitsPerSecond: copied ? copiedPeak : entry.encodedPeakBitsPerSecond,
        };
      },
    );
  });
  const text = head.text.map((track) => ({
    ...track,
    reach: measureReach(keyframeIndex.textCues?.get(track.stream) ?? [], keyframeIndex.main.gops),
  }));
  const { cutTicks } = timeline;
  const cutBytes = bytesAtBoundaries(gops, cutTicks, container.sizeBytes);
  return { container, cutTicks, cutBytes, seekPoints, video: video?.track, rungs, audio, text };
}
