import { AVMEDIA_TYPE_AUDIO } from 'node-av/constants';
import type { Stream } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import type { SourceBytes } from '../../index/bytes.js';
import { followProgram, type ProgramMap, type ProgramTables } from '../../index/program-tables.js';
import { sliceStream } from '../../index/ts-packets.js';
import type { RecordingPart } from '../../source-info.js';
import { Demuxer } from '../libav/demuxer.js';
import { chooseMainVideo } from '../libav/main-video.js';
import type { Steps } from '../steps.js';
import type { Head } from './head.js';

/** Above any number that libav gives a stream. */
const FIRST_ADDED_STREAM = 1000;

/** The tracks of one programme of a transport or program stream, from its start to its end. */
export interface RecordingTracks {
  parts: RecordingPart[];
  /** In the order in which they appear. */
  audio: number[];
  /** Those that libav loses or mixes up, or does not know at the start of the file. */
  unstable: Set<number>;
  /** Whether the video's codec and parameter sets stay the same. */
  hasUniformVideo: boolean;
  /** The most that the video needs in any part. */
  reorderDepth: number;
}

interface PartStream {
  id: number;
  language: string | undefined;
}

interface PartContent {
  fromByte: number;
  toByte: number;
  map: ProgramMap | undefined;
  video: (PartStream & { coding: string; reorderDepth: number }) | undefined;
  audio: PartStream[];
}

/** @param scanned A demuxer that has read the whole file, and so met all of its streams. */
export function* findRecordingTracks(
  bytes: SourceBytes,
  scanned: Demuxer,
  head: Head,
  tables: ProgramTables | undefined,
): Steps<RecordingTracks> {
  const idOf = (stream: number) => head.ids.get(stream) ?? -1;
  const mainId = idOf(head.mainStream);
  const maps = followProgram(tables?.maps ?? [], mainId);
  const announced = new Set(tables?.maps.flatMap(({ streams }) => streams.map(({ pid }) => pid)));
  const known = new Set(head.ids.values());
  const describe = (streams: Stream[], map: ProgramMap | undefined) => {
    const isOurs = (id: number) => !map || !announced.has(id) || map.streams.some(({ pid }) => pid === id);
    const isSent = (id: number) => !tables || tables.livePids.has(id) || known.has(id);
    return describeStreams(
      streams.filter(({ id }) => isOurs(id) && isSent(id)),
      mainId,
    );
  };
  const contents: PartContent[] = [];
  for (const [index, map] of (maps.length > 0 ? maps : [undefined]).entries()) {
    const fromByte = index > 0 ? (map?.byte ?? 0) : 0;
    const toByte = maps[index + 1]?.byte ?? bytes.sizeBytes;
    const demuxer = maps.length > 1 ? openPart(sliceStream(bytes, fromByte, toByte)) : scanned;
    const content = demuxer && describe(demuxer.streams, map);
    if (content && (head.video ? content.video : content.audio.length > 0)) {
      contents.push({ fromByte, toByte, map, ...content });
    }
    if (demuxer !== scanned) {
      demuxer?.close();
    }
    yield;
  }
  return linkParts(contents, head);
}

/** Undefined for one that is too short or too damaged to open. */
export function openPart(bytes: SourceBytes): Demuxer | undefined {
  try {
    return new Demuxer(bytes);
  } catch (error) {
    if (error instanceof Problem && ['not-media', 'damaged'].includes(error.kind)) {
      return undefined;
    }
    throw error;
  }
}

function describeStreams(streams: Stream[], mainId: number): Pick<PartContent, 'video' | 'audio'> {
  const describe = ({ id, metadata }: Stream) => ({ id, language: metadata?.get('language') ?? undefined });
  const video = chooseMainVideo(streams.filter(({ id }) => id === mainId)) ?? chooseMainVideo(streams);
  const coding = `${video?.codecpar.codecId} ${video?.codecpar.extradata?.toString('hex')}`;
  return {
    video: video && { ...describe(video), coding, reorderDepth: video.codecpar.videoDelay },
    audio: streams.filter(({ codecpar }) => codecpar.codecType === AVMEDIA_TYPE_AUDIO).map(describe),
  };
}

function linkParts(contents: readonly PartContent[], head: Head): RecordingTracks {
  const tracks: (PartStream & { stream: number })[] = [];
  const parts = contents.map(({ fromByte, toByte, video, audio }) => {
    const streams = head.video && video ? [{ stream: head.mainStream, id: video.id }] : [];
    const unclaimed = [...audio];
    // A track goes on in the stream with its PID, else in one with its language, else in the next that is new.
    const rules: ((track: PartStream, next: PartStream) => boolean)[] = [
      (track, next) => track.id === next.id,
      (track, next) => track.language === next.language,
      () => true,
    ];
    for (const continues of rules) {
      for (const track of tracks.filter(({ stream }) => !streams.some((taken) => taken.stream === stream))) {
        const at = unclaimed.findIndex((next) => continues(track, next));
        for (const { id } of at < 0 ? [] : unclaimed.splice(at, 1)) {
          track.id = id;
          streams.push({ stream: track.stream, id });
        }
      }
    }
    for (const added of unclaimed) {
      const inHead = head.audio.find(
        ({ stream }) => head.ids.get(stream) === added.id && !tracks.some((track) => track.stream === stream),
      );
      const stream = inHead?.stream ?? FIRST_ADDED_STREAM + tracks.length;
      tracks.push({ ...added, stream });
      streams.push({ stream, id: added.id });
    }
    return { fromByte, toByte, streams };
  });
  const audio = tracks.map(({ stream }) => stream);
  return {
    parts,
    audio,
    unstable: new Set(
      [head.mainStream, ...audio].filter((stream) => !isStable(stream, head, parts, contents)),
    ),
    hasUniformVideo: new Set(contents.map(({ video }) => video?.coding)).size === 1,
    reorderDepth: Math.max(0, ...contents.map(({ video }) => video?.reorderDepth ?? 0)),
  };
}

/** libav gives a new PID to the stream that had its place in the table, and keeps that stream's codec. */
function isStable(
  stream: number,
  head: Head,
  parts: readonly RecordingPart[],
  contents: readonly PartContent[],
): boolean {
  const id = head.ids.get(stream);
  const first = contents[0]?.map?.streams ?? [];
  const place = first.findIndex(({ pid }) => pid === id);
  const types = contents.flatMap(({ map }) => map?.streams.find(({ pid }) => pid === id)?.type ?? []);
  const isDisplaced = contents.some(({ map }) => {
    const occupant = map?.streams[place];
    return occupant && !first.some(({ pid }) => pid === occupant.pid);
  });
  const moves = parts.some(({ streams }) => streams.some((each) => each.stream === stream && each.id !== id));
  return !moves && !isDisplaced && new Set(types).size <= 1;
}
