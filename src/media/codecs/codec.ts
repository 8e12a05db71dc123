import type { AudioFormat, ColourSignal, FrameFormat, Size } from '../source-info.js';

/** What the server and the workers need to know of an output codec. None of it may load libav. */

export interface VideoCodec {
  /** Ends the ids of its rungs, and so keeps them apart from another codec's. It is part of URLs. */
  idSuffix: string;
  /** The type of its sample entry in an init segment. */
  sampleEntry: string;
  /** @param config The decoder configuration record, as in `Rung.config`. */
  configBox(config: Buffer): Buffer;
  /** As in RFC 6381, for `CODECS` and `@codecs`. */
  codecString(config: Buffer): string;
  copy: VideoCopyRules;
  /** Unset where the `colr` box has to do. */
  colourTags?: ColourTags;
}

/** The colour that a copied bitstream states. Some players go by that alone, and ignore the `colr` box. */
export interface ColourTags {
  /** Undefined if the configuration record cannot be read. */
  read(config: Buffer): ColourSignal | undefined;
  writeConfig(config: Buffer, colour: ColourSignal): Buffer;
  /** For the parameter sets that an MP4 sample may repeat. */
  writeSample(sample: Buffer, colour: ColourSignal): Buffer;
}

/** Whether and how a source's stream in this codec is copied. `extradata` is libav's. */
export interface VideoCopyRules {
  /** libav's name for the source's codec. */
  sourceCodec: string;
  /** Whether players show such frames as they are meant. */
  acceptsFrames(frames: { pixelFormat: string; hdr: boolean }): boolean;
  inspect(extradata: Buffer): StreamInspector;
  /** Gives the function that turns a source's packet into an MP4 sample, for an init segment with `config` and `size`. */
  repackager(extradata: Buffer, config: Buffer, size: Size): (packet: Buffer) => RepackagedSample;
  /**
   * Rewrites samples that begin with an open GOP so that they decode alone, less that GOP's leading frames.
   * It gives undefined if it cannot. Unset for a codec whose GOPs are all closed.
   */
  closeGop?(config: Buffer, samples: readonly GopSample[]): Buffer[] | undefined;
}

export interface GopSample {
  data: Buffer;
  /** It follows the first keyframe in decode order, and is shown before it. */
  isLeading: boolean;
}

/** Decoding can begin at a keyframe. Only at a `closed` one does it begin afresh wherever it comes in a stream. */
export type KeyframeKind = 'closed' | 'open';

/** Is shown a stream's first packets, in decode order. */
export interface StreamInspector {
  add(packet: Buffer): void;
  /** Undefined if players cannot take the stream as it is. */
  finish(frames: DecodedFormat): CopyableStream | undefined;
}

/** What a stream's first frames decode to. */
export interface DecodedFormat extends Size, FrameFormat {
  framesPerSecond: number;
  /** Its chroma samples are said to lie between two rows, in line with the left column. */
  isChromaLeft: boolean;
}

export interface CopyableStream {
  config: Buffer;
  /** Whether some frames are shown in another order than they are decoded. */
  reordersFrames: boolean;
  /** Whether parameter sets that come in band also hold for later keyframes, which need not repeat them. */
  hasLastingSets?: boolean;
  /** Undefined unless a segment could begin with this packet and the init segment alone. */
  keyframeKind(packet: Buffer): KeyframeKind | undefined;
  /** False for a packet that begins a stream of another size, profile or level than `config` declares. */
  fitsConfig(packet: Buffer): boolean;
}

export interface RepackagedSample {
  data: Buffer;
  /** By the bitstream, and not by the container's flag. */
  keyframe: KeyframeKind | undefined;
  /** False for a packet that is malformed, or has only headers. */
  hasFrame: boolean;
  /** As `CopyableStream.fitsConfig`. */
  fitsConfig: boolean;
}

/** AAC has an entry for each kind of layout, since players choose between layouts as they do between codecs. */
export interface AudioCodec {
  /** Ends the ids of its renditions, and so keeps them apart from another codec's. It is part of URLs. */
  idSuffix: string;
  /** The `GROUP-ID` of its renditions in HLS. */
  hlsGroup: string;
  /** Of an MP4 sample. */
  frameSamples: number;
  /** The type of its sample entry in an init segment. */
  sampleEntry: string;
  configBox(rendition: AudioFormat & { peakBitsPerSecond: number }): Buffer;
  /** As in RFC 6381, for `CODECS` and `@codecs`. */
  codecString: string;
  copy: AudioCopyRules;
}

export interface AudioCopyRules {
  /** The format that a copy would declare for this packet. Undefined if it cannot be copied as this codec. */
  inspect(stream: AudioStreamParameters, packet: Buffer): AudioFormat | undefined;
  /** Undefined for a packet that is damaged or in another format. Its segment is then encoded. */
  unpack(packet: Buffer, declared: AudioFormat): AudioPacket | undefined;
  /** Fills the gaps between copied frames. Without it, silence is encoded. */
  silentFrame?: Buffer;
  /** With the boxes. Declared where nothing tells the stream's own rate. */
  maxBitsPerSecond(channels: number): number;
}

/** All or part of an MP4 sample. */
export interface AudioPacket {
  data: Buffer;
  samples: number;
  /** Whether it is known to be the first part. */
  startsFrame: boolean;
}

/** A source's stream as libav describes it. */
export interface AudioStreamParameters {
  codec: string;
  profile: number;
  sampleRate: number;
  extradata: Buffer | undefined;
}
