import { findBox } from '../../cmaf/box.js';
import { PeakFrameSize } from '../../index/audio-rate.js';
import type { SourceBytes } from '../../index/bytes.js';
import { GopCollector } from '../../index/gops.js';
import { findMovieBox, listTracks, type Mp4Track, readMp4Track } from '../../index/mp4.js';
import { checkDuration } from '../../limits.js';
import type { TrackBox } from '../../source-info.js';
import { TICKS_PER_SECOND, toTicks } from '../../ticks.js';
import type { Demuxer } from '../libav/demuxer.js';
import type { Steps } from '../steps.js';
import type { Head } from './head.js';
import { type KeyframeIndex, sampleKeyframes } from './keyframe-index.js';
import type { VideoFacts } from './video-head.js';

const SAMPLES_PER_STEP = 4096;
/** No segment of a title of ordinary length is shorter than this. */
const PEAK_WINDOW_FRAMES = 40;

/** Indexes an MP4 from its tables. Returns undefined if they cannot be followed, and a scan is due. */
export function* indexMp4(
  demuxer: Demuxer,
  head: Head,
  bytes: SourceBytes,
): Steps<KeyframeIndex | undefined> {
  const movieBox = findMovieBox(bytes);
  const moov = movieBox?.read();
  const trackOf = (stream: number) => moov && readMp4Track(bytes, moov, demuxer.stream(stream).id);
  try {
    const track = trackOf(head.mainStream);
    const main = head.video
      ? track && (yield* indexVideo(track, head.video, bytes.sizeBytes))
      : new GopCollector();
    if (!main) {
      return undefined;
    }
    yield* sampleKeyframes(demuxer, head, main);
    let { endTicks } = main;
    const indexedFrameBytes = new Map<number, number>();
    for (const audio of head.audio) {
      endTicks = Math.max(endTicks, yield* findAudioEnd(demuxer, audio.stream));
      const table = (audio.copyCodec ?? audio.extraCopy) && trackOf(audio.stream);
      if (table) {
        indexedFrameBytes.set(audio.stream, yield* peakFrameBytes(table));
      }
    }
    const trackBoxes = movieBox && moov && locateTracks(demuxer, moov, movieBox.bodyByte);
    return { main, endTicks, clockShifts: [], indexedFrameBytes, trackBoxes };
  } catch (error) {
    if (error instanceof RangeError) {
      return undefined;
    }
    throw error;
  }
}

/** Undefined where hiding a track could change how libav reads the others. */
function locateTracks(demuxer: Demuxer, moov: Buffer, moovByte: number): TrackBox[] | undefined {
  const tracks = listTracks(moov);
  const boxes = tracks.flatMap(({ id, offset }) => {
    const [stream, twin] = demuxer.streams.filter((candidate) => candidate.id === id);
    return stream && !twin ? [{ stream: stream.index, id: stream.id, byte: moovByte + offset }] : [];
  });
  return boxes.length === tracks.length && !findBox(moov, 'mvex') ? boxes : undefined;
}

function* indexVideo(track: Mp4Track, video: VideoFacts, fileBytes: number): Steps<GopCollector | undefined> {
  const index = new GopCollector();
  const ticksPerUnit = TICKS_PER_SECOND / track.timescale;
  let offsetUnits: number | undefined;
  let count = 0;
  for (const sample of track.isSpliced ? [] : track.samples()) {
    if (sample.byte + sample.sizeBytes > fileBytes) {
      break;
    }
    // libav's first packet shows how it applied the edit list, which the jobs will see too.
    if (sample.byte === video.firstPacket.byte) {
      offsetUnits ??= Math.round(video.firstPacket.ticks / ticksPerUnit) - sample.presentationTime;
    }
    if (offsetUnits !== undefined && sample.sizeBytes > 0) {
      const ticks = Math.round((sample.presentationTime + offsetUnits) * ticksPerUnit);
      const shownUnits = Math.min(sample.duration, track.editEndTime - sample.presentationTime);
      const isHidden = ticks < video.startTicks || sample.presentationTime >= track.editEndTime;
      const durationTicks = Math.round(shownUnits * ticksPerUnit || video.track.frameTicks);
      index.add({
        ticks,
        durationTicks,
        isHidden,
        isKey: sample.isSync,
        byte: sample.byte,
        sizeBytes: sample.sizeBytes,
      });
      index.obstacle ??= sample.description === 1 ? undefined : 'changes';
      checkDuration(ticks - video.startTicks);
    }
    if (++count % SAMPLES_PER_STEP === 0) {
      yield;
    }
  }
  return Number.isFinite(index.endTicks) ? index : undefined;
}

function* peakFrameBytes(track: Mp4Track): Steps<number> {
  const peak = new PeakFrameSize(PEAK_WINDOW_FRAMES);
  for (const { sizeBytes } of track.samples()) {
    peak.add(sizeBytes);
    if (peak.frames % SAMPLES_PER_STEP === 0) {
      yield;
    }
  }
  return peak.sizeBytes;
}

/** Reads the track's last packets. In a cut-off file, a search by halves finds the last that are there. */
function* findAudioEnd(demuxer: Demuxer, stream: number): Steps<number> {
  const stepTicks = toTicks(1);
  const readAt = (ticks: number) => (demuxer.seek(stream, { ticks }) ? demuxer.read() : undefined);
  demuxer.select([stream]);
  let low = 0;
  let high = 2 ** 40;
  const last = readAt(high)?.ticks;
  while (last === undefined && high - low > stepTicks) {
    const middle = Math.floor((low + high) / 2);
    [low, high] = readAt(middle) ? [middle, high] : [low, middle];
    yield;
  }
  let endTicks = -Infinity;
  for (let read = readAt((last ?? low) - stepTicks); read; read = demuxer.read()) {
    endTicks = read.isHidden ? endTicks : Math.max(endTicks, (read.ticks ?? -Infinity) + read.durationTicks);
    yield;
  }
  return endTicks;
}
