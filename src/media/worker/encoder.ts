import type { Frame } from 'node-av/lib';
import type { AudioFormat, CopiedPicture, Size, VideoTrack } from '../source-info.js';
import type { AudioTrack, Encoding } from '../title.js';
import type { Layout, Pcm } from './audio/pcm.js';
import type { EncodedPacket } from './libav/libav.js';
import type { Steps } from './steps.js';

/** What a codec's encoder has to do. */

export interface EncoderTarget extends Size {
  encoding: Encoding;
  kind?: 'encoded' | 'remux';
  /** What the init segment holds, once that is settled. */
  config?: string;
  /** Of an extra copy, whose bit depth and range a stand-in keeps. */
  picture?: CopiedPicture | undefined;
}

export type EncoderSource = Pick<VideoTrack, 'frameTicks' | 'colour' | 'isStill'>;

/** One segment's encode. Its output has to play under the target's `config`, even where that is the source's. */
export interface VideoEncoder {
  /** The decoder configuration record of its own output, in base64. It must not depend on the content. */
  readonly config: string;
  /** The most places by which a frame comes out later than it went in. */
  readonly reorderDepth: number;
  /** Its keyframe carries parameter sets that the init segment lacks. */
  readonly hasOwnParameterSets?: boolean;
  /** Takes null at the end, and with a frame the `cc_data` that it is to carry. The packets' data are MP4 samples. */
  push(frame: Frame | null, captions?: Buffer): EncodedPacket[];
  /** In place of pushing null, for an encoder that holds many frames. Each is sent as it comes, and the worker does not seem to hang. */
  drain?(): Iterable<EncodedPacket>;
  close(): void;
}

export interface AudioEncoder {
  /** Frames encoded on each side of a segment and dropped, so that the encoder has settled at the joins. */
  settlingFrames: number;
  /** The channels that it takes. */
  layoutFor(format: AudioFormat): Layout;
  /**
   * Encodes `frameCount` frames from audio that has `settlingFrames` more on each side. There is no edit
   * list, so the first frame must begin exactly at the segment's first sample, whatever the encoder's delay.
   */
  encode(pcm: Pcm, track: AudioTrack, frameCount: number): Steps<Buffer[]>;
}
