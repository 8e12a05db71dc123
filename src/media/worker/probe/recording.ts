import type { SourceBytes } from '../../index/bytes.js';
import type { ProgramTables } from '../../index/program-tables.js';
import { checkAudioTrackCount } from '../../limits.js';
import type { Container, RecordingPart } from '../../source-info.js';
import { toTicks } from '../../ticks.js';
import { Demuxer, type SourcePacket } from '../libav/demuxer.js';
import type { Steps } from '../steps.js';
import { type AudioFacts, type AudioHead, openAudioHead } from './audio-head.js';
import type { Head } from './head.js';
import { type KeyframeIndex, scanPackets } from './keyframe-index.js';
import { findRecordingTracks, type RecordingTracks } from './recording-tracks.js';

/** The revision that brought programmes, parts and late tracks. */
const REVISION = 2;
/** An audio track that moves the title's start or end by less than this is not worth new URLs for the video. */
const TIMELINE_TOLERANCE_TICKS = toTicks(0.08);

/** One way to take a file. */
export interface Reading extends Pick<Container, 'zeroTicks' | 'recording' | 'revision'> {
  head: Head;
  index: KeyframeIndex;
}

export function earliestStart({ video, audio }: Pick<Head, 'video' | 'audio'>): number {
  return Math.min(...[video, ...audio].map((facts) => facts?.startTicks ?? Infinity));
}

/**
 * libav lists the streams of all programmes as they are at the start of a file. Where the tracks of
 * the main programme turn out otherwise, this scans them again. It keeps what `plain` had right.
 */
export function* followRecording(
  bytes: SourceBytes,
  scanned: Demuxer,
  tables: ProgramTables | undefined,
  plain: Reading,
): Steps<Reading> {
  const tracks = yield* findRecordingTracks(bytes, scanned, plain.head, tables);
  const isPlain = tracks.unstable.size === 0 && tracks.audio.length === plain.head.audio.length;
  if (isPlain || tracks.parts.length === 0) {
    return plain;
  }
  checkAudioTrackCount(tracks.audio.length);
  const followed = yield* scanParts(bytes, scanned.format, plain.head, tracks);
  if (!tracks.unstable.has(plain.head.mainStream) && hasSameTimeline(plain, followed)) {
    return withAudioOf(followed, plain, tracks);
  }
  followed.index.main.obstacle ??= tracks.hasUniformVideo ? undefined : 'changes';
  const { video } = followed.head;
  const reorderDepth = Math.max(video?.track.reorderDepth ?? 0, tracks.reorderDepth);
  const head = { ...followed.head, video: video && { ...video, track: { ...video.track, reorderDepth } } };
  return { ...followed, head, revision: REVISION };
}

export function* scanParts(
  bytes: SourceBytes,
  format: string,
  head: Head,
  { parts, audio: audioStreams }: Pick<RecordingTracks, 'parts' | 'audio'>,
): Steps<Reading> {
  const streams = [...new Set([head.mainStream, ...audioStreams])];
  const recording = { streams, parts };
  const { sizeBytes } = bytes;
  const container = {
    format,
    sizeBytes,
    zeroTicks: 0,
    clockShifts: [],
    seekStream: head.mainStream,
    recording,
  };
  const demuxer = new Demuxer(bytes, container, head.mainStream);
  const heads = new Map(audioStreams.map((stream) => [stream, new PartHeads(demuxer, parts)]));
  try {
    demuxer.select(streams);
    const index = yield* scanPackets(demuxer, head, heads);
    const audio = [...heads.values()].flatMap((each) => each.finish() ?? []);
    const zeroTicks = earliestStart({ video: head.video, audio });
    return { head: { ...head, audio, streams }, index, zeroTicks, recording };
  } finally {
    for (const each of heads.values()) {
      each.close();
    }
    demuxer.close();
  }
}

function hasSameTimeline(one: Reading, other: Reading): boolean {
  const times = ({ index: { main } }: Reading) =>
    [...main.gops.map(({ ticks }) => ticks), main.endTicks].join();
  return (
    times(one) === times(other) &&
    Math.abs(one.zeroTicks - other.zeroTicks) <= TIMELINE_TOLERANCE_TICKS &&
    Math.abs(one.index.endTicks - other.index.endTicks) <= TIMELINE_TOLERANCE_TICKS
  );
}

/** A track that was right, and keeps its place in the list, keeps its URLs. */
function withAudioOf(followed: Reading, plain: Reading, { parts, unstable }: RecordingTracks): Reading {
  const isKept = (stream: number) => {
    const ordinal = plain.head.audio.findIndex((facts) => facts.stream === stream);
    return followed.head.audio[ordinal]?.stream === stream && !unstable.has(stream);
  };
  const audio = followed.head.audio.map((facts, ordinal): AudioFacts => {
    const kept = isKept(facts.stream) ? plain.head.audio[ordinal] : undefined;
    return (
      kept ?? { ...facts, describe: (zeroTicks) => ({ ...facts.describe(zeroTicks), revision: REVISION }) }
    );
  });
  const streams = audio.map(({ stream }) => stream).filter((stream) => !isKept(stream));
  const clockShifts = [
    ...plain.index.clockShifts.filter(({ stream }) => !streams.includes(stream)),
    ...followed.index.clockShifts.filter(({ stream }) => streams.includes(stream)),
  ];
  return {
    ...plain,
    head: { ...plain.head, audio },
    index: { ...plain.index, clockShifts, audioSurveys: followed.index.audioSurveys },
    recording: streams.length > 0 ? { streams, parts } : undefined,
  };
}

/** Decodes the beginning of an audio track in each part, since each has frames of its own length and phase. */
class PartHeads {
  readonly #demuxer: Demuxer;
  readonly #parts: readonly RecordingPart[];
  readonly #facts = new Map<number, AudioFacts>();
  #head: AudioHead | undefined;
  #part = -1;

  constructor(demuxer: Demuxer, parts: readonly RecordingPart[]) {
    this.#demuxer = demuxer;
    this.#parts = parts;
  }

  add(read: SourcePacket, shiftTicks: number): void {
    if (read.part !== this.#part) {
      this.#endPart();
      const [first] = this.#facts.values();
      this.#head = openAudioHead(
        this.#demuxer.stream(read.stream),
        read.stream,
        first?.describe(0).sourceRate,
      );
      this.#part = read.part;
    }
    if (this.#head?.wantsMore) {
      this.#head.add(read, shiftTicks);
    }
  }

  finish(): AudioFacts | undefined {
    this.#endPart();
    const all = [...this.#facts.values()];
    const [first] = all;
    return (
      first && {
        ...first,
        copyCodec: undefined,
        extraCopy: undefined,
        hasSurround: all.some(({ hasSurround }) => hasSurround),
        describe: (zeroTicks) => ({
          ...first.describe(zeroTicks),
          ...(all.some((facts) => facts.describe(zeroTicks).skipsToTicks !== undefined) && {
            skipsToTicks: (first.startTicks ?? zeroTicks) - zeroTicks,
          }),
          partGrids: this.#parts.map(
            (_, part) => (this.#facts.get(part) ?? first).describe(zeroTicks).frameGrid,
          ),
        }),
      }
    );
  }

  close(): void {
    this.#head?.close();
    this.#head = undefined;
  }

  #endPart(): void {
    const facts = this.#head?.finish();
    if (facts) {
      this.#facts.set(this.#part, facts);
    }
    this.close();
  }
}
