import { SAMPLE_ENTRY_BYTES } from '../../cmaf/fragment.js';
import type { SourceBytes } from '../../index/bytes.js';
import { type Gop, MIN_GOP_TICKS } from '../../index/gops.js';
import { type Cue, readCues, type TrackKind } from '../../index/matroska.js';
import { toTicks } from '../../ticks.js';
import type { Demuxer } from '../libav/demuxer.js';
import type { Steps } from '../steps.js';
import { sampleFrameSizes } from './audio-rates.js';
import type { Head } from './head.js';
import { type KeyframeIndex, sampleKeyframes, scanPackets } from './keyframe-index.js';

/** Indexers that take keyframes from an index and the end from the last packets. Undefined calls for a scan. */

/** How many evenly spaced times stand in for keyframes that are not known. */
const GRID_POINTS = 8;
/** The audio's rate is measured at the end of the file, and may be a little lower elsewhere. */
const SURE_AUDIO_SHARE = 0.95;

export function* indexMatroska(
  demuxer: Demuxer,
  head: Head,
  bytes: SourceBytes,
): Steps<KeyframeIndex | undefined> {
  const index = readCues(bytes);
  const cuesOf = (kind: TrackKind, stream: number) => {
    const { codecType } = demuxer.stream(stream).codecpar;
    return index(
      kind,
      demuxer.streams.slice(0, stream).filter((other) => other.codecpar.codecType === codecType).length,
    );
  };
  const cues = cuesOf(head.video ? 'video' : 'audio', head.mainStream);
  const lastCue = cues.at(-1);
  const tail = lastCue && (yield* scanFrom(demuxer, head, lastCue.ticks));
  const [firstOfTail] = tail?.main.gops ?? [];
  if (!tail || !firstOfTail) {
    return undefined;
  }
  const before = [...(head.video ? [head.video.firstPacket] : []), ...cues].filter(
    (cue) => cue.ticks < firstOfTail.ticks,
  );
  const audioBytesPerTick = [...(tail.audioSurveys?.values() ?? [])].reduce(
    (sum, each) => sum + each.bytesPerTick,
    0,
  );
  const gops = [
    ...gopsBetween(before, firstOfTail, head.video?.track.frameTicks ?? Infinity, audioBytesPerTick),
    ...tail.main.gops,
  ];
  const main = {
    gops,
    endTicks: tail.main.endTicks,
    isClean: tail.main.isClean,
    obstacle: tail.main.obstacle,
  };
  yield* sampleKeyframes(demuxer, head, main);
  // Cues do not say which GOPs are open, so all are taken to be like the largest that was seen.
  const repeatedBytes = gops.reduce((most, gop) => Math.max(most, gop.repeatedBytes ?? 0), 0);
  for (const gop of gops) {
    gop.repeatedBytes ??= repeatedBytes;
  }
  return {
    ...tail,
    main,
    sampledFrameBytes: yield* sampleFrameSizes(
      demuxer,
      head,
      gops.map(({ ticks }) => ticks),
    ),
    textCues: new Map(head.text.map(({ stream }) => [stream, cuesOf('subtitle', stream)])),
  };
}

/** For containers whose index only libav reads. Without keyframes to cut on, nothing is remuxed. */
export function* indexOpaque(demuxer: Demuxer, head: Head): Steps<KeyframeIndex | undefined> {
  const tail = yield* scanFrom(demuxer, head, Math.max(0, demuxer.claimedEndTicks - toTicks(3)));
  if (!tail) {
    return undefined;
  }
  const grid = Array.from({ length: GRID_POINTS }, (_, point) =>
    Math.floor((point * tail.endTicks) / GRID_POINTS),
  );
  return {
    ...tail,
    textCues: undefined,
    main: { gops: [], endTicks: tail.main.endTicks, isClean: false, obstacle: 'container' },
    sampledFrameBytes: yield* sampleFrameSizes(demuxer, head, grid),
  };
}

function* scanFrom(demuxer: Demuxer, head: Head, ticks: number): Steps<KeyframeIndex | undefined> {
  demuxer.select(head.streams);
  const tail = demuxer.seek(head.mainStream, { ticks }) ? yield* scanPackets(demuxer, head) : undefined;
  return Number.isFinite(tail?.main.endTicks) ? tail : undefined;
}

/** The bytes from one cue to the next include the other tracks, so each size is an upper bound. */
function gopsBetween(cues: readonly Cue[], end: Cue, frameTicks: number, audioBytesPerTick: number): Gop[] {
  const kept: Cue[] = [];
  for (const cue of cues) {
    if (cue.ticks >= (kept.at(-1)?.ticks ?? -Infinity) + MIN_GOP_TICKS) {
      kept.push(cue);
    }
  }
  return kept.map((cue, index) => {
    const next = kept[index + 1] ?? end;
    const entryBytes = Math.ceil((next.ticks - cue.ticks) / frameTicks) * SAMPLE_ENTRY_BYTES;
    const storedBytes = Math.max(0, next.byte - cue.byte);
    const audioBytes = Math.min(storedBytes, SURE_AUDIO_SHARE * audioBytesPerTick * (next.ticks - cue.ticks));
    return { ticks: cue.ticks, byte: cue.byte, sizeBytes: storedBytes + entryBytes, audioBytes };
  });
}
