import type { AudioCodecName, VideoCodecName } from './codecs/table.js';
import type { HardwareEncoder } from './encoding-profile.js';
import type {
  AudioFormat,
  ColourSignal,
  Container,
  CopiedPicture,
  SeekPoint,
  Size,
  SourceAudio,
  SourceInfo,
  SourceText,
  TrackLabels,
  VideoCopy,
  VideoTrack,
} from './source-info.js';
import type { TimeRange } from './ticks.js';

/** All that needs libav to find out about one version of one file, under one profile. */
export interface ProbeResult {
  /** `PROBE_REVISION` of the release that probed it. */
  revision: number;
  source: SourceInfo;
  /** H.264's, best first. Only the encoder can give their parameter sets. */
  encodedRungs: EncodedRung[];
  /** Those of the profile's extra codecs, which a job of their own adds. */
  extraRungs?: EncodedRung[] | undefined;
  /** The heights that its rungs follow, if those are not the base ladder's. See `vod/assets/title-ladders.ts`. */
  ladder?: readonly number[] | undefined;
  /** With `ladder`: the rungs that it yields in every codec. */
  rungIds?: readonly string[] | undefined;
}

/** A presentation of a source: its timeline and the renditions on offer. `present` makes it. */
export interface Title {
  /** What it was made from, and what another presentation can be made from. */
  probe: ProbeResult;
  container: Container;
  /** Set if only this stretch is presented. See `clip.ts`. */
  clip?: TimeRange & { cutsStart: boolean; cutsEnd: boolean };
  /** Where encoded segments begin, then where the title ends. */
  boundaryTicks: number[];
  /** Every master playlist needs it, and finding it takes as long as the title has segments. */
  shortestSegmentSeconds: number;
  /** The copied rung's boundaries, if they are fewer. See `aligned-segments.ts`. */
  alignedTicks?: number[] | undefined;
  /** Roughly where in the file each boundary is. Unset where no index says, and taken to be in step with time. */
  boundaryBytes?: number[] | undefined;
  /** Places from which the source can be read, in order. The start of the file is not listed. */
  seekPoints: SeekPoint[];
  video?: VideoTrack;
  /** The core rungs, best first, then the extra ones. See `isExtra`. Empty when there is no video. */
  rungs: Rung[];
  /** Each track in stereo AAC, in the source's order, and then the surround renditions. */
  audio: AudioTrack[];
  text: TextTrack[];
}

interface RungBase extends Size {
  /** Its name in URLs. */
  id: string;
  /** No segment is larger than this allows. */
  peakBitsPerSecond: number;
  codec: VideoCodecName;
  /** The decoder configuration record of the init segment, in base64. */
  config: string;
  encoding: Encoding;
}

/** What the encoder is asked for. */
export interface Encoding {
  hardware?: HardwareEncoder | undefined;
  preset: string;
  maxBitsPerSecond: number;
  bufferBits: number;
  /** Whether every other frame of a high rate is dropped. */
  halved: boolean;
  /** One frame in this many is kept. Set where halving, or not, would leave more than 60 a second. */
  frameStep?: number | undefined;
  /** Frames are shrunk by this factor and enlarged again. Only for another try at an AV1 segment that was too large. */
  blur?: number | undefined;
  /** The encoder takes its time, at this CRF. Only for a segment that is being refined. */
  refinedCrf?: number | undefined;
}

export interface EncodedRung extends RungBase {
  kind: 'encoded';
}

/** The source's own stream. Its `encoding` is for a GOP that turns out not to stand alone. */
export interface RemuxRung extends RungBase {
  kind: 'remux';
  /** For the init segment to state, as `config` may not. */
  colour?: ColourSignal | undefined;
  /** Set for an extra copy. */
  picture?: CopiedPicture | undefined;
  /** A subset of the title's segment boundaries, on keyframes except within a GOP that is too long to copy. */
  boundaryTicks: number[];
  /** The stream's own rates. Its `peakBitsPerSecond` also has room for a GOP that is encoded instead. */
  measured: Pick<VideoCopy, 'peakBitsPerSecond' | 'averageBitsPerSecond'>;
}

export type Rung = EncodedRung | RemuxRung;

/** How a track is offered to viewers. */
export interface Labels extends TrackLabels {
  /** Its name in URLs. */
  id: string;
  /** Set where the URL has chosen among the tracks: whether it chose this one. */
  isRequested?: boolean | undefined;
}

export interface TextLabels extends Labels {
  /** It only translates what a viewer of that language could not follow. */
  isForced: boolean;
}

export interface TextTrack extends TextLabels, SourceText {
  kind: 'text';
}

/** An audio rendition: one of the source's tracks in one codec. */
export interface AudioTrack extends Labels, AudioFormat, Omit<SourceAudio, 'copy'> {
  kind: 'audio';
  codec: AudioCodecName;
  /** Whether the source's frames are served as they are. */
  copied: boolean;
  peakBitsPerSecond: number;
}

export type Rendition = Rung | AudioTrack | TextTrack;
