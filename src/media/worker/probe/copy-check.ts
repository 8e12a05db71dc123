import { AV_FRAME_FLAG_INTERLACED, AVCHROMA_LOC_LEFT } from 'node-av/constants';
import type { Frame, Stream } from 'node-av/lib';
import type { CopyableStream, StreamInspector } from '../../codecs/codec.js';
import { findVideoCopyCodec, VIDEO_CODECS, type VideoCodecName } from '../../codecs/table.js';
import { completeColour, isHdr, UNSPECIFIED_COLOUR } from '../../colour.js';
import type { CopyObstacle } from '../../copy-obstacles.js';
import type { ColourSignal, CopiedPicture, VideoTrack } from '../../source-info.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import type { SourcePacket } from '../libav/demuxer.js';
import { type Appearance, aspectOf, colourOf, pixelFormatOf } from '../video/appearance.js';
import { needsDolbyDecoder, readHdrMetadata } from './hdr-metadata.js';

/** By the filters that turn a frame upright. */
const ROTATIONS: Record<string, CopiedPicture['rotation']> = {
  'transpose=clock': 90,
  'hflip,vflip': 180,
  'transpose=cclock': 270,
};

/** The source's stream, where some players can take it as it is. */
export interface CopyCandidate extends CopyableStream {
  codec: VideoCodecName;
  picture: CopiedPicture;
}

/** Finds from a video's first packets and first frame whether it can be copied. */
export class CopyCheck {
  readonly #stream: Stream;
  readonly #containerColour: ColourSignal;
  /** Unset for a codec that is never copied. */
  readonly #rules: { codec: VideoCodecName; inspector: StreamInspector } | undefined;
  #picture: CopiedPicture | CopyObstacle = 'codec';
  #lastTicks = -Infinity;
  #isUntimed = false;
  #isReordered = false;

  /** @param sourceCodec libav's name for it. */
  constructor(stream: Stream, sourceCodec: string, containerColour = UNSPECIFIED_COLOUR) {
    const codec = findVideoCopyCodec(sourceCodec);
    const extradata = stream.codecpar.extradata ?? Buffer.alloc(0);
    this.#stream = stream;
    this.#containerColour = containerColour;
    this.#rules = codec && { codec, inspector: VIDEO_CODECS[codec].copy.inspect(extradata) };
  }

  addPacket({ packet, ticks }: SourcePacket): void {
    this.#rules?.inspector.add(packet.data ?? Buffer.alloc(0));
    this.#isUntimed ||= ticks === undefined;
    this.#isReordered ||= (ticks ?? Infinity) < this.#lastTicks;
    this.#lastTicks = ticks ?? this.#lastTicks;
  }

  addFirstFrame(frame: Frame, appearance: Appearance): void {
    const codec = this.#rules?.codec;
    if (codec) {
      const colour = completeColour(colourOf(frame), this.#containerColour, codec);
      const isDeep = pixelFormatOf(frame).endsWith('10le');
      const hdr = readHdrMetadata(this.#stream, frame, isHdr(colour));
      const rotation = ROTATIONS[appearance.orientation.join()];
      this.#picture = this.#obstacleIn(codec, frame, appearance) ?? {
        format: { bitDepth: isDeep ? 10 : 8, colour },
        rotation,
        hdr,
      };
    }
  }

  finish(track: VideoTrack): { copy: CopyCandidate } | { copyObstacle: CopyObstacle } {
    const picture = this.#picture;
    if (!this.#rules || typeof picture === 'string') {
      return { copyObstacle: typeof picture === 'string' ? picture : 'codec' };
    }
    const { codec, inspector } = this.#rules;
    const framesPerSecond = TICKS_PER_SECOND / track.frameTicks;
    const isChromaLeft = this.#stream.codecpar.chromaLocation === AVCHROMA_LOC_LEFT;
    const stream = inspector.finish({ ...track.coded, ...picture.format, framesPerSecond, isChromaLeft });
    if (!stream) {
      return { copyObstacle: 'format' };
    }
    const copyObstacle = this.#obstacleOf(track, stream);
    return copyObstacle ? { copyObstacle } : { copy: { ...stream, codec, picture } };
  }

  /** Undefined if a player shows the frame rightly with no filter of ours. */
  #obstacleIn(codec: VideoCodecName, frame: Frame, appearance: Appearance): CopyObstacle | undefined {
    const { coded, crop, displayed, orientation, hdr } = appearance;
    const rotation = ROTATIONS[orientation.join()];
    const isSquare = (aspect: number) => Math.abs(aspect / (coded.width / coded.height) - 1) < 0.01;
    const shownAspect = displayed.width / displayed.height;
    const hasSquarePixels =
      isSquare((rotation ?? 0) % 180 ? 1 / shownAspect : shownAspect) && isSquare(aspectOf(frame));
    if (!VIDEO_CODECS[codec].copy.acceptsFrames({ pixelFormat: pixelFormatOf(frame), hdr })) {
      return 'format';
    }
    if (frame.hasFlags(AV_FRAME_FLAG_INTERLACED)) {
      return 'interlaced';
    }
    if (crop || !hasSquarePixels) {
      return crop ? 'cropped' : 'anamorphic';
    }
    if (orientation.length > 0 && !rotation) {
      return 'mirrored';
    }
    return needsDolbyDecoder(this.#stream) ? 'dolby-vision' : undefined;
  }

  #obstacleOf(track: VideoTrack, { reordersFrames }: CopyableStream): CopyObstacle | undefined {
    if (track.hasAlpha) {
      return 'alpha';
    }
    if (track.isStill && track.reorderDepth > 0) {
      return 'still';
    }
    if (track.x264Build) {
      return 'encoder-bugs';
    }
    // B-frames whose times never go back were muxed with decode times in place of their own.
    return this.#isUntimed || (reordersFrames && !this.#isReordered) ? 'timestamps' : undefined;
  }
}
