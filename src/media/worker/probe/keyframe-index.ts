import type { KeyframeKind } from '../../codecs/codec.js';
import { ClockMender } from '../../index/clock.js';
import { GopCollector, type TrackIndex } from '../../index/gops.js';
import { checkDuration } from '../../limits.js';
import type { ClockShift, TrackBox } from '../../source-info.js';
import type { StoredCue } from '../../text/reach.js';
import type { Demuxer, SourcePacket } from '../libav/demuxer.js';
import type { Steps } from '../steps.js';
import { AudioSurvey } from './audio-survey.js';
import type { Head } from './head.js';

/** A source's extent and keyframes, in its own time. */
export interface KeyframeIndex {
  /** Of the main stream. No GOPs means that libav can seek, but does not say where to. */
  main: TrackIndex;
  /** When the last of all tracks ends. */
  endTicks: number;
  clockShifts: ClockShift[];
  trackBoxes?: TrackBox[];
  /** Each subtitle stream's cues, where they are known. */
  textCues?: Map<number, StoredCue[]>;
  /** The peak frame size of copied audio by stream, from the index or else from a few places in the file. */
  indexedFrameBytes?: Map<number, number>;
  sampledFrameBytes?: Map<number, number>;
  /** By stream, of the packets that were scanned. */
  audioSurveys?: Map<number, AudioSurvey> | undefined;
}

interface PacketListener {
  /** @param shiftTicks What mends the packet's clock. */
  add(read: SourcePacket, shiftTicks: number): void;
}

/**
 * Indexes the packets from the demuxer's position to the end of the file.
 * @param listeners By stream.
 */
export function* scanPackets(
  demuxer: Demuxer,
  head: Head,
  listeners?: ReadonlyMap<number, PacketListener>,
): Steps<KeyframeIndex> {
  const audioSurveys = new Map<number, AudioSurvey>();
  const isCopied = (stream: number) => head.audio.some((facts) => facts.stream === stream && facts.copyCodec);
  const main = new GopCollector();
  const { discontinuous, maxPauseSeconds } = demuxer.traits;
  const mayJump = discontinuous || maxPauseSeconds !== undefined || demuxer.readsInParts;
  const clock = new ClockMender(maxPauseSeconds);
  const frameTicks = Math.round(head.video?.track.frameTicks ?? 0);
  const textCues = new Map(head.text.map(({ stream }): [number, StoredCue[]] => [stream, []]));
  let endTicks = -Infinity;
  for (let read = demuxer.read(); read; read = demuxer.read()) {
    const cues = textCues.get(read.stream);
    if (cues) {
      cues.push({ ticks: read.ticks ?? 0, durationTicks: read.durationTicks, byte: read.byte });
      continue;
    }
    const isMain = read.stream === head.mainStream;
    const ownTicks = read.ticks ?? read.decodeTicks;
    // Matroska and FLV often give a frame no duration, or a token millisecond.
    const durationTicks = isMain && read.durationTicks <= frameTicks / 4 ? frameTicks : read.durationTicks;
    if (ownTicks !== undefined) {
      const decodeTicks = read.decodeTicks ?? ownTicks;
      if (demuxer.readsInParts) {
        clock.join(read.stream, read.byte, decodeTicks);
      }
      const shift = mayJump ? clock.observe(read.stream, read.byte, decodeTicks, durationTicks) : 0;
      const ticks = ownTicks + shift;
      if (!isMain || !head.video) {
        const survey = audioSurveys.get(read.stream) ?? new AudioSurvey(!isCopied(read.stream));
        audioSurveys.set(read.stream, survey);
        survey.add(read, ticks);
      }
      listeners?.get(read.stream)?.add(read, shift);
      if (isMain) {
        head.video?.captions.addPacket(read.packet);
        const keyframe = read.isKey ? keyframeKind(head, read) : 'closed';
        main.isClean &&= keyframe === 'closed';
        const isKey = read.isKey || !head.video;
        main.add({
          ticks,
          durationTicks,
          isKey,
          byte: read.byte,
          sizeBytes: read.packet.size,
          isHidden: read.isHidden,
        });
        if (!keyframe) {
          main.spoil();
          main.obstacle ??= changesForGood(head, read) ? 'changes' : undefined;
        }
        checkDuration(ticks - (main.gops[0]?.ticks ?? ticks));
      }
      endTicks = read.isHidden ? endTicks : Math.max(endTicks, ticks + durationTicks);
    }
    if (isMain && (read.ticks === undefined || read.isCorrupt)) {
      main.spoil();
    }
    yield;
  }
  return { main, endTicks, clockShifts: clock.shifts, textCues, audioSurveys };
}

/** Reads a few keyframes that an index names, to see that they are what it says, and notes in it what they are. */
export function* sampleKeyframes(demuxer: Demuxer, head: Head, index: TrackIndex): Steps<void> {
  const { gops } = index;
  const places = head.video?.copy ? [0, 1, 2, gops.length >> 1, gops.length - 1] : [];
  let failures = 0;
  demuxer.select([head.mainStream]);
  for (const gop of [...new Set(places)].flatMap((place) => gops[place] ?? [])) {
    let read = demuxer.seek(head.mainStream, { ticks: gop.ticks }) ? demuxer.read() : undefined;
    // In a fragmented MP4, libav lands a GOP early.
    while (read?.ticks !== undefined && read.ticks < gop.ticks) {
      read = demuxer.read();
      yield;
    }
    const keyframe = read?.ticks === gop.ticks ? keyframeKind(head, read) : undefined;
    index.isClean &&= keyframe === 'closed';
    const sizeBytes = read?.packet.size;
    if (keyframe === 'open' && (demuxer.read()?.ticks ?? Infinity) < gop.ticks) {
      gop.repeatedBytes ??= sizeBytes;
    }
    // An edit list may hide the first or the last.
    if (!keyframe && gop.ticks >= (head.video?.startTicks ?? 0) && gop.ticks < index.endTicks) {
      gop.needsEncoding = true;
      failures++;
    }
    yield;
  }
  index.obstacle ??= failures > 1 ? 'keyframes' : undefined;
}

function keyframeKind({ video }: Head, read: SourcePacket): KeyframeKind | undefined {
  return video?.copy?.keyframeKind(read.packet.data ?? Buffer.alloc(0));
}

function changesForGood({ video }: Head, read: SourcePacket): boolean {
  return video?.copy?.hasLastingSets === true && !video.copy.fitsConfig(read.packet.data ?? Buffer.alloc(0));
}
