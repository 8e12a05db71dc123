import type { AudioCodecName, VideoCodecName } from './codecs/table.js';
import type { HardwareEncoder } from './encoding-profile.js';

/** What a probe learns of one version of one file. It is plain data, and is stored as JSON. */
export interface Title {
  container: Container;
  /** Where encoded segments begin, then where the title ends. */
  cutTicks: number[];
  /** Roughly where in the file each boundary is. Unset where no index says, and taken to be in step with time. */
  cutBytes?: number[] | undefined;
  /** Places from which the source can be read, in order. The start of the file is not listed. */
  seekPoints: SeekPoint[];
  video?: VideoTrack;
  /** Best first. Empty when there is no video. */
  rungs: Rung[];
  /** In the source's order. */
  audio: AudioTrack[];
  text: TextTrack[];
}

export interface Container {
  /** The short name of libav's demuxer. */
  format: string;
  sizeBytes: number;
  /** The source's own time at the title's time 0. */
  zeroTicks: number;
  /** Corrections for a broadcast or DVD clock that jumps, in file order. */
  clockShifts: ClockShift[];
  /** For an MP4: where the `trak` box of each stream begins. */
  trackBoxes?: TrackBox[];
  /** The stream that seek points belong to. */
  seekStream: number;
}

export interface TrackBox {
  stream: number;
  id: number;
  byte: number;
}

export interface ClockShift {
  stream: number;
  fromByte: number;
  /** Added to every timestamp of the stream from that byte until its next shift. */
  ticks: number;
}

export interface SeekPoint {
  ticks: number;
  /** Set for containers in which seeking by time is a guess. */
  byte?: number;
}

export interface Size {
  width: number;
  height: number;
}

/** ITU-T H.273 code points, as libav and H.264 number them. */
export interface Colour {
  primaries: number;
  transfer: number;
  matrix: number;
}

export interface VideoTrack {
  stream: number;
  codec: string;
  coded: Size;
  /** The part of the coded frame that is shown, if the container leaves some out. */
  crop?: (Size & { left: number; top: number }) | undefined;
  /** Upright and in square pixels. */
  displayed: Size;
  /** The shape that the bitstream itself gives its first frame, to notice a later change. */
  bitstreamAspect: number;
  /** Filters that turn the frame upright. */
  orientation: string[];
  hdr: boolean;
  /** The colour of the encoded rungs. */
  colour: Colour;
  /** The usual time from one frame to the next. Not rounded. */
  frameTicks: number;
  /** It has so few frames, as a song with one image has, that a decoder which reorders would never show one. */
  isStill: boolean;
  /** How many frames the decoder has to hold back to put them in order. */
  reorderDepth: number;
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
}

export interface EncodedRung extends RungBase {
  kind: 'encoded';
}

/** The source's own stream. Its `encoding` is for a GOP that turns out not to stand alone. */
export interface RemuxRung extends RungBase {
  kind: 'remux';
  /** A subset of the title's segment boundaries, all on keyframes. */
  cutTicks: number[];
}

export type Rung = EncodedRung | RemuxRung;

/** How a track is offered to viewers. */
export interface Labels {
  /** Its name in URLs. */
  id: string;
  /** A BCP 47 tag. */
  language?: string;
  label?: string;
  isDefault: boolean;
}

export interface TextLabels extends Labels {
  /** It only translates what a viewer of that language could not follow. */
  isForced: boolean;
}

export interface TextTrack extends TextLabels {
  kind: 'text';
  stream: number;
  codec: string;
  /** Every cue that shows at a time is stored within this reach of that time's video. */
  reach: { beforeTicks: number; afterTicks: number };
}

export interface AudioTrack extends Labels {
  kind: 'audio';
  stream: number;
  codec: AudioCodecName;
  channels: number;
  /** libav's name for the source's codec. */
  sourceCodec: string;
  /** The rate at which the source decodes. */
  sourceRate: number;
  /** The rate of the rendition. */
  sampleRate: number;
  frameGrid: FrameGrid;
  /** Whether the source's frames are served as they are. */
  copied: boolean;
  peakBitsPerSecond: number;
}

/** The source's frames begin at `phase` plus a multiple of `step`, in its samples from time 0. */
export interface FrameGrid {
  phase: number;
  step: number;
}

export type Rendition = Rung | AudioTrack | TextTrack;
