import { isStereoAac } from './audio-renditions.js';
import type { CopyObstacle } from './copy-obstacles.js';
import type { EncodingProfile } from './encoding-profile.js';
import { planTimeline, present } from './presentation.js';
import { isExtra } from './renditions.js';
import { FIRST_REVISION } from './revisions.js';
import type {
  Chapter,
  Container,
  ExtraCopy,
  FrameGrid,
  SeekPoint,
  SourceAudio,
  VideoCopy,
  VideoTrack,
} from './source-info.js';
import type { SourceWarning } from './source-warnings.js';
import type { AudioTrack, EncodedRung, Encoding, Labels, ProbeResult, Rung, TextTrack } from './title.js';

/**
 * A probe's result as it is kept in the cache and sent to peers: format 1. Released nodes write it
 * and serve from it as it stands, so it spells out the full presentation, and fields may only be added.
 */
interface StoredTitle {
  /** Unset for the first. */
  revision?: number | undefined;
  container: Container;
  cutTicks: number[];
  cutBytes?: number[] | undefined;
  seekPoints: SeekPoint[];
  video?: VideoTrack | undefined;
  cover?: VideoTrack | undefined;
  /** The core ones. A released node takes them all for H.264. */
  rungs: StoredRung[];
  audio: StoredAudio[];
  text: TextTrack[];
  chapters?: Chapter[] | undefined;
  warnings?: SourceWarning[] | undefined;
  /** Released nodes leave it out. Their remux rung stands in, though it may declare more than the stream's rate. */
  copyableAvc?: (Omit<VideoCopy, 'codec' | 'config'> & Pick<StoredRung, 'avcConfig'>) | undefined;
  extraCopy?: ExtraCopy | undefined;
  copyObstacle?: CopyObstacle | undefined;
  /** Only in the title that a node keeps for itself: see `vod/assets/extra-ladders.ts`. */
  extraRungs?: EncodedRung[] | undefined;
}

interface StoredRung {
  kind: 'encoded' | 'remux';
  id: string;
  width: number;
  height: number;
  peakBitsPerSecond: number;
  avcConfig: string;
  encoding: Encoding;
  /** Of a remux rung. */
  cutTicks?: number[] | undefined;
}

/** A track's stereo rendition. Its others follow from `isSurround` and `extraCopy`, which released nodes ignore. */
interface StoredAudio extends Labels, Pick<SourceAudio, 'isSurround' | 'extraCopy'> {
  kind: 'audio';
  stream: number;
  /** The source's. */
  codec: string;
  sourceRate: number;
  sampleRate: number;
  lattice: FrameGrid;
  copied: boolean;
  peakBitsPerSecond: number;
}

/**
 * A released node takes all of `rungs` for H.264 and all of `audio` for stereo AAC. These types stop
 * the build when the table gains a codec, which has to be kept out of those two lists.
 */
type StereoAac = AudioTrack & { codec: 'aac' };

export function serializeProbe(probe: ProbeResult, profile: EncodingProfile): Buffer {
  const title = present(probe, profile);
  const { videoCopy, extraCopy, copyObstacle } = probe.source;
  const stored: StoredTitle = {
    revision: probe.revision > FIRST_REVISION ? probe.revision : undefined,
    container: title.container,
    cutTicks: title.boundaryTicks,
    cutBytes: title.boundaryBytes,
    seekPoints: title.seekPoints,
    video: title.video,
    cover: probe.source.cover,
    rungs: title.rungs.filter((rung) => !isExtra(rung)).map(storeRung),
    audio: title.audio.filter(isStereoAac).map(storeAudio),
    text: title.text,
    chapters: probe.source.chapters,
    warnings: probe.source.warnings,
    copyableAvc: videoCopy && storeVideoCopy(videoCopy),
    extraCopy,
    copyObstacle,
    extraRungs: probe.extraRungs,
  };
  return Buffer.from(JSON.stringify(stored));
}

/** Presenting the result under the same profile gives exactly the renditions that are stored. */
export function parseProbe(body: Buffer, profile: EncodingProfile): ProbeResult {
  const stored: StoredTitle = JSON.parse(body.toString());
  const { container, cutTicks, cutBytes, seekPoints, video, rungs, extraCopy, copyObstacle } = stored;
  const range = { startTicks: cutTicks[0] ?? 0, endTicks: cutTicks.at(-1) ?? 0 };
  const videoCopy = parseVideoCopy(stored);
  // Where the probe found no keyframes, the seek points are only the segment boundaries.
  const fitsGrid = () =>
    planTimeline({ range, keyframeTicks: [], video }, profile).boundaryTicks.join() === cutTicks.join();
  const hasKeyframes = video && (cutBytes || videoCopy || extraCopy || !fitsGrid());
  return {
    revision: stored.revision ?? FIRST_REVISION,
    source: {
      container,
      range,
      keyframeTicks: hasKeyframes ? seekPoints.map(({ ticks }) => ticks) : [],
      seekPoints,
      byteMap: cutBytes && { ticks: cutTicks, bytes: cutBytes },
      video,
      videoCopy,
      extraCopy,
      copyObstacle,
      cover: stored.cover,
      audio: stored.audio.map(parseAudio),
      text: stored.text.map(({ kind: _kind, id: _id, ...track }) => track),
      chapters: stored.chapters,
      warnings: stored.warnings,
    },
    encodedRungs: rungs.flatMap(({ kind, avcConfig, ...rung }) =>
      kind === 'encoded' ? { ...rung, kind, codec: 'h264', config: avcConfig } : [],
    ),
    extraRungs: stored.extraRungs,
  };
}

function storeRung(rung: Rung): StoredRung {
  const { kind, id, width, height, peakBitsPerSecond, config, encoding } = rung;
  const cutTicks = rung.kind === 'remux' ? rung.boundaryTicks : undefined;
  return { kind, id, width, height, peakBitsPerSecond, avcConfig: config, encoding, cutTicks };
}

function storeVideoCopy({ codec: _codec, config, ...copy }: VideoCopy): StoredTitle['copyableAvc'] {
  return { ...copy, avcConfig: config };
}

function parseVideoCopy({ copyableAvc, rungs }: StoredTitle): VideoCopy | undefined {
  if (copyableAvc) {
    const { avcConfig, ...copy } = copyableAvc;
    return { ...copy, codec: 'h264', config: avcConfig };
  }
  const rung = rungs.find(({ kind }) => kind === 'remux');
  return rung && { codec: 'h264', config: rung.avcConfig, peakBitsPerSecond: rung.peakBitsPerSecond };
}

function storeAudio({
  codec: _codec,
  channels: _channels,
  sourceCodec,
  frameGrid,
  ...track
}: StereoAac): StoredAudio {
  return { ...track, codec: sourceCodec, lattice: frameGrid };
}

function parseAudio({
  kind: _kind,
  id: _id,
  sampleRate: _sampleRate,
  codec,
  lattice,
  copied,
  peakBitsPerSecond,
  ...track
}: StoredAudio): SourceAudio {
  const copy: SourceAudio['copy'] = copied ? { codec: 'aac', peakBitsPerSecond } : undefined;
  return { ...track, sourceCodec: codec, frameGrid: lattice, copy };
}

export function revisionOf(body: Buffer): number {
  const { revision = FIRST_REVISION }: StoredTitle = JSON.parse(body.toString());
  return revision;
}
