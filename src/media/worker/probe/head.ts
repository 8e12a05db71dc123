import { AVMEDIA_TYPE_AUDIO } from 'node-av/constants';
import { Problem } from '../../../problem.js';
import { checkAudioTrackCount } from '../../limits.js';
import { toTicks } from '../../ticks.js';
import type { Demuxer } from '../libav/demuxer.js';
import { chooseMainVideo } from '../libav/main-video.js';
import type { Steps } from '../steps.js';
import { type AudioFacts, AudioHead, openAudioHead } from './audio-head.js';
import { findTextTracks, type TextFacts } from './text-tracks.js';
import { type VideoFacts, VideoHead } from './video-head.js';

/** How long to wait for an audio track's first packet. */
const FIRST_PACKET_TIMEOUT_TICKS = toTicks(15);

export interface Head {
  video: VideoFacts | undefined;
  audio: AudioFacts[];
  text: TextFacts[];
  /** The video's stream, else the first audio's. Segment boundaries and seeks go by it. */
  mainStream: number;
  streams: number[];
  /** The container's own name for each of those, such as its PID. */
  ids: Map<number, number>;
  /** Whether the video is not the first choice, which a transport stream announces but does not carry. */
  skipsVideo: boolean;
}

/** Chooses the tracks, and decodes the beginning of each in one pass. Headers are not trusted. */
export function* readHead(demuxer: Demuxer): Steps<Head> {
  const firstChoice = chooseMainVideo(demuxer.streams);
  // A recording of one programme often keeps the tables of the whole multiplex.
  const isMissing = demuxer.format === 'mpegts' && firstChoice?.codecpar.width === 0;
  const carried = isMissing ? demuxer.streams.filter(({ codecpar }) => codecpar.width > 0) : [];
  const standIn = chooseMainVideo(carried);
  const videoStream = standIn ?? firstChoice;
  const audioStreams = demuxer.streams.filter((stream) => stream.codecpar.codecType === AVMEDIA_TYPE_AUDIO);
  checkAudioTrackCount(audioStreams.length);
  const heads = new Map<number, VideoHead | AudioHead>();
  const videoHead = videoStream && new VideoHead(videoStream, demuxer.containerColours[videoStream.index]);
  try {
    if (videoStream && videoHead) {
      heads.set(videoStream.index, videoHead);
    }
    for (const stream of audioStreams) {
      const head = openAudioHead(stream);
      if (head) {
        head.mayBeStretched = demuxer.format === 'matroska';
        heads.set(stream.index, head);
      }
    }
    demuxer.select([...heads.keys()]);
    yield* feed(demuxer, heads, videoHead);
    const video = videoHead?.finish();
    const audio = [...heads.values()].flatMap((head) =>
      head instanceof AudioHead ? (head.finish() ?? []) : [],
    );
    const mainStream = video?.track.stream ?? audio.find((facts) => facts.startTicks !== undefined)?.stream;
    if (mainStream === undefined) {
      const isEncrypted = [...heads.values()].some((head) => head instanceof AudioHead && head.isEncrypted);
      throw new Problem(
        'not-media',
        isEncrypted ? 'The audio is encrypted.' : 'The file has no video or audio that can be decoded.',
      );
    }
    const text = findTextTracks(demuxer.streams, demuxer.subtitleCodecIds());
    const streams = [...new Set([mainStream, ...[...audio, ...text].map((facts) => facts.stream)])];
    const ids = new Map(streams.map((stream) => [stream, demuxer.stream(stream).id]));
    return { video, audio, text, mainStream, streams, ids, skipsVideo: standIn !== undefined };
  } finally {
    for (const head of heads.values()) {
      head.close();
    }
  }
}

function* feed(
  demuxer: Demuxer,
  heads: Map<number, VideoHead | AudioHead>,
  video: VideoHead | undefined,
): Steps<void> {
  let firstTicks: number | undefined;
  while ([...heads.values()].some((head) => head.wantsMore)) {
    const read = demuxer.read();
    const head = read && heads.get(read.stream);
    firstTicks ??= read?.ticks;
    const waitedTicks = (read?.ticks ?? read?.decodeTicks ?? 0) - (firstTicks ?? 0);
    if (!read || (waitedTicks > FIRST_PACKET_TIMEOUT_TICKS && !head?.wantsMore && !video?.wantsMore)) {
      return;
    }
    if (head?.wantsMore) {
      head.add(read);
    }
    yield;
  }
}
