import { AV_CODEC_FLAG_GLOBAL_HEADER, AV_PIX_FMT_YUV420P, AV_PIX_FMT_YUV420P10LE } from 'node-av/constants';
import { type CodecContext, Rational } from 'node-av/lib';
import { frameStepOf } from '../../ladder.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import type { EncoderSource, EncoderTarget } from '../encoder.js';
import { TICK_BASE } from '../libav/libav.js';

/** What every video encoder is told. */

/** Encoders derive the level from the frame rate, and a nonsensical rate would put it past any player's. */
const MAX_DECLARED_FRAME_RATE = 120;

export function describeFrames(context: CodecContext, target: EncoderTarget, video: EncoderSource): void {
  const frameTicks = Math.round(video.frameTicks * frameStepOf(target.encoding));
  context.width = target.width;
  context.height = target.height;
  context.pixelFormat = target.picture?.format.bitDepth === 10 ? AV_PIX_FMT_YUV420P10LE : AV_PIX_FMT_YUV420P;
  context.sampleAspectRatio = new Rational(1, 1);
  context.timeBase = TICK_BASE;
  context.framerate = new Rational(
    TICKS_PER_SECOND,
    Math.max(frameTicks, TICKS_PER_SECOND / MAX_DECLARED_FRAME_RATE),
  );
  context.setFlags(AV_CODEC_FLAG_GLOBAL_HEADER);
}

export function rateAndColourOptions({ encoding, picture }: EncoderTarget, { colour }: EncoderSource) {
  return {
    maxrate: encoding.maxBitsPerSecond,
    bufsize: encoding.bufferBits,
    color_range: picture?.format.colour.isFullRange ? 'pc' : 'tv',
    color_primaries: colour.primaries,
    color_trc: colour.transfer,
    colorspace: colour.matrix,
  };
}
