import type { AudioCodecName, VideoCodecName } from './codecs/table.js';
import type { CopyObstacle } from './copy-obstacles.js';
import type { Revised } from './revisions.js';
import type { SourceWarning } from './source-warnings.js';
import type { TimeRange } from './ticks.js';

/** What a probe learns of one version of one file, however it is presented. Times are the title's, from 0. */
export interface SourceInfo {
  container: Container;
  /** What can be played. It begins after 0 where the video begins a little after the audio. */
  range: TimeRange;
  /** Where the video's GOPs begin, after the first. Empty where the container does not say. */
  keyframeTicks: number[];
  /** Places from which the source can be read, in order. The start of the file is not listed. */
  seekPoints: SeekPoint[];
  /** Unset where no index says. */
  byteMap?: ByteMap | undefined;
  video?: VideoTrack | undefined;
  videoCopy?: VideoCopy | undefined;
  /** Set only where `videoCopy` is not offered. */
  extraCopy?: ExtraCopy | undefined;
  /** Set if neither is. */
  copyObstacle?: CopyObstacle | undefined;
  /** The cover art of a file with no video, as a track of one frame. */
  cover?: VideoTrack | undefined;
  /** In the source's order. */
  audio: SourceAudio[];
  text: SourceText[];
  /** In order of time, each lasting until the next. Unset if there are none. */
  chapters?: Chapter[] | undefined;
  /** Unset if there are none, and in a title of an earlier release. */
  warnings?: SourceWarning[] | undefined;
}

export interface Chapter {
  startTicks: number;
  /** One line of plain text. */
  title?: string | undefined;
}

/** Roughly where in the file some ascending times are. */
export interface ByteMap {
  ticks: number[];
  bytes: number[];
}

/** The source's video, if every player can take it as it is and its GOPs stand alone. It is the top of the H.264 ladder. */
export interface VideoCopy extends Revised {
  codec: 'h264';
  /** The decoder configuration record, in base64. */
  config: string;
  /** Set if the container states colour that the bitstream lacks. It is written into the copy. */
  colour?: ColourSignal | undefined;
  /** Over any run of GOPs that makes a segment, with its boxes. The ladder depends on it. In Matroska it takes in the audio. */
  peakBitsPerSecond: number;
  /** The same for the video alone. Unset in a title of the first two revisions. */
  ownPeakBitsPerSecond?: number | undefined;
  /** Unset in a title of the first revision. */
  averageBitsPerSecond?: number | undefined;
  /** It is too fast for players, or joined from unlike streams. It is not offered, but its rate still caps the lower rungs'. */
  isWithheld?: boolean | undefined;
}

/** The source's video, where only some players take it or its GOPs need work. It is offered beside a whole ladder. */
export interface ExtraCopy extends CopiedPicture {
  codec: VideoCodecName;
  /** The decoder configuration record, in base64. */
  config: string;
  peakBitsPerSecond: number;
  averageBitsPerSecond: number;
  /** Some of its GOPs are known to need encoding. */
  hasStandIns?: boolean | undefined;
}

/** What a player has to be told to show a copied stream rightly. */
export interface CopiedPicture {
  format: FrameFormat;
  /** Clockwise, in degrees. */
  rotation?: 90 | 180 | 270 | undefined;
  hdr?: HdrMetadata | undefined;
}

/** Of 4:2:0 frames. */
export interface FrameFormat {
  bitDepth: 8 | 10;
  colour: ColourSignal;
}

export interface HdrMetadata {
  /** The fields of the `mdcv` box: x and y of green, blue, red and white, then the most and least luminance. */
  masteringDisplay?: number[] | undefined;
  /** MaxCLL and MaxFALL. */
  contentLight?: number[] | undefined;
  dolbyVision?: { profile: number; level: number; compatibility: number } | undefined;
}

/** Its revision is that of the timeline, on which every rendition depends. */
export interface Container extends Revised {
  /** The short name of libav's demuxer. */
  format: string;
  sizeBytes: number;
  /** The source's own time at the title's time 0. */
  zeroTicks: number;
  /** Corrections for a clock that jumps, in file order. */
  clockShifts: ClockShift[];
  /** For an MP4: where the `trak` box of each stream begins. */
  trackBoxes?: TrackBox[];
  /** The stream that seek points belong to. */
  seekStream: number;
  /** For a transport or program stream with tracks that libav cannot follow by itself, and for a chained Ogg file. */
  recording?: Recording | undefined;
}

export interface Recording {
  /** The streams that are read part by part. */
  streams: number[];
  parts: RecordingPart[];
}

/** A stretch of the file in which the programme keeps its PIDs and codecs. The end is not included. */
export interface RecordingPart {
  fromByte: number;
  toByte: number;
  /** The PID or stream id that carries each stream there. */
  streams: { stream: number; id: number }[];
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

export interface ColourSignal extends Colour {
  isFullRange: boolean;
}

/** The field order of frames that are not marked as interlaced, or `fields` where each picture is one field. */
export type Interlacing = 'top-first' | 'bottom-first' | 'fields';

/** Its revision is that of all that is decoded from it: encoded rungs, posters and sprites. */
export interface VideoTrack extends Revised {
  /** For a correction to posters and sprites alone. */
  imageRevision?: number | undefined;
  /** For a correction to the encoded rungs that carry captions or are held to 60 frames a second, and nothing else. */
  rungRevision?: number | undefined;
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
  /** Unset for 8 bits, and in a title of an earlier release. */
  bitDepth?: number | undefined;
  /** The CEA-608 channels, 1 to 4, that the source's video carries, and so every rung. */
  captionChannels?: number[] | undefined;
  /** The colour of the encoded rungs. */
  colour: Colour;
  /** The source's colour, if decoded frames may lack it or have tags that cannot be used. */
  sourceColour?: ColourSignal | undefined;
  /** Decoded frames name no matrix, and are in that of `colour`. */
  isMatrixImplied?: boolean | undefined;
  /** Its primaries are wider than a JPEG's, so images are converted. */
  hasWideGamut?: boolean | undefined;
  /** Its frames are laid over black. */
  hasAlpha?: boolean | undefined;
  /** Its one frame is a picture attached to the file. */
  isCover?: boolean | undefined;
  /** The time of the default poster, if the frame at the usual time is black. */
  posterTicks?: number | undefined;
  /** The usual time from one frame to the next. Not rounded. */
  frameTicks: number;
  /** It has so few frames, as a song with one image has, that a decoder which reorders would never show one. */
  isStill: boolean;
  /** How many frames the decoder has to hold back to put them in order. */
  reorderDepth: number;
  /** Unset where the frames' own flags say all. */
  interlacing?: Interlacing | undefined;
  /** Of an old x264 whose bugs the decoder has to imitate. Only the stream's first packet names it. */
  x264Build?: number | undefined;
  /** Of AV1 whose sequence header is only in the container. */
  isHeaderOutOfBand?: boolean | undefined;
}

export interface TrackLabels {
  /** A BCP 47 tag. */
  language?: string;
  label?: string;
  isDefault: boolean;
  /** Unset for ordinary audio or subtitles. `sdh` is for the deaf and hard of hearing. */
  role?: 'description' | 'commentary' | 'sdh' | undefined;
}

export interface SourceAudio extends TrackLabels, Revised {
  /** For a correction to the encoded renditions, and not the copies. */
  encodedRevision?: number | undefined;
  stream: number;
  /** libav's name for it. */
  sourceCodec: string;
  /** The rate at which the source's samples play. */
  sourceRate: number;
  /** The rate that the codec names, if the timestamps are stretched to another. */
  codedRate?: number | undefined;
  frameGrid: FrameGrid;
  /** Where its sound begins, if more is hidden before that than a segment's lead-in takes. */
  skipsToTicks?: number | undefined;
  /** In place of `frameGrid`, one for each part of a recording. */
  partGrids?: FrameGrid[] | undefined;
  /** Surround is mixed down at full level and its peaks are limited. Otherwise it is scaled until it cannot clip. */
  hasFullDownmix?: boolean | undefined;
  /** The mono stream that plays on the right, while this one plays on the left. */
  rightChannel?: Pick<SourceAudio, 'stream' | 'frameGrid' | 'skipsToTicks'> | undefined;
  /** For DVD LPCM that cannot be decoded or placed from just any packet. In file order. */
  lpcmAnchors?: LpcmAnchor[] | undefined;
  /** The rate in the init segment, which is immutable, where the manifests' rate is an estimate. */
  initBitsPerSecond?: number | undefined;
  /** Set if it is stereo AAC whose frames can be served as they are. */
  copy?: { codec: 'aac'; peakBitsPerSecond: number } | undefined;
  /** It is also offered as 5.1 AAC. */
  isSurround?: boolean | undefined;
  /** Set if its frames can be served as they are, in another codec or layout than stereo AAC. */
  extraCopy?: AudioCopy | undefined;
}

/** What an init segment says of audio. */
export interface AudioFormat {
  sampleRate: number;
  channels: number;
  /** Set for AC-3 and E-AC-3. */
  dolby?: DolbyStream | undefined;
}

export interface AudioCopy extends AudioFormat, Pick<SourceAudio, 'frameGrid' | 'initBitsPerSecond'> {
  codec: AudioCodecName;
  peakBitsPerSecond: number;
}

/** The header of an AC-3 or E-AC-3 programme, by the names of ETSI TS 102 366. */
export interface DolbyStream {
  bsid: number;
  bsmod: number;
  acmod: number;
  hasLfe: boolean;
  dialnorm: number;
  /** Each second, in all substreams. */
  kilobits: number;
  /** How many dependent substreams there are, and the channels that they add, as a `chanmap`. */
  dependents: number;
  addedChannelMap: number;
  /** Set for Atmos: its complexity index. */
  objects?: number | undefined;
}

/** The packet at `byte` has a block of samples `skipBytes` into its audio, which begins at `sample` from time 0. */
export interface LpcmAnchor {
  byte: number;
  skipBytes: number;
  sample: number;
}

/** The source's frames begin at `phase` plus a multiple of `step`, in its samples from time 0. */
export interface FrameGrid {
  phase: number;
  step: number;
}

export interface SourceText extends TrackLabels, Revised {
  stream: number;
  codec: string;
  isForced: boolean;
  /** Of ASS: a style in its header sets italic, bold, underline or a place. */
  isStyled?: boolean | undefined;
  /** Every cue that shows at a time is stored within this reach of that time's video. */
  reach: { beforeTicks: number; afterTicks: number };
}
