import { AV_PIX_FMT_YUV420P, FF_ENCODER_LIBSVTAV1 } from 'node-av/constants';
import { Codec, type CodecContext, type Frame } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import { belongsInSample, buildAv1Config, findSequenceHeader } from '../../codecs/av1.js';
import { captionObus } from '../../codecs/captions.js';
import { isFrame, splitObus } from '../../codecs/obu.js';
import { evenSide } from '../../ladder.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import type { EncoderSource, EncoderTarget, VideoEncoder } from '../encoder.js';
import { FrameFilter } from '../libav/filter.js';
import { check, type EncodedPacket, encode, encodeStepwise, newFrame, openCodec } from '../libav/libav.js';
import { withoutRoot } from '../without-root.js';
import { describeFrames, rateAndColourOptions } from './encoder-setup.js';

/** At the ladder's preset, it looks at least as good as x264's 23. */
const CONSTANT_RATE_FACTOR = 38;
/** A stand-in is at the source's full size, so speed comes first. */
const STAND_IN = { preset: 10, crf: 30 };
/** The slowest that has the sequence header of the ladder's preset. */
const REFINED_PRESET = 6;
const TUNE_FOR_SSIM = ':tune=2';
/** SVT-AV1 refuses a higher cap. */
const MAX_BITS_PER_SECOND = 100_000_000;
/** It takes a level of parallelism, and not a count. These are the most cores that each level is meant for. */
const CORES_BY_LEVEL = [1, 2, 5, 11, Infinity];

/** Its keyframes carry their sequence header, so they play under an init segment with another. */
export class Av1Encoder implements VideoEncoder {
  readonly config: string;
  /** A sample holds the hidden frames that come before its own. */
  readonly reorderDepth = 0;
  readonly #open: () => CodecContext;
  readonly #blur: FrameFilter | undefined;
  /** Of the frames that the encoder still holds, by their times. */
  readonly #captions = new Map<number, Buffer>();
  #context: CodecContext | undefined;

  constructor(target: EncoderTarget, video: EncoderSource, threads: number) {
    const { width, height, encoding } = target;
    const { blur } = encoding;
    const shrunk = blur && `scale=${evenSide(width, 1 / blur)}:${evenSide(height, 1 / blur)}`;
    this.#open = () => openSvt(target, video, threads);
    this.#blur = shrunk ? new FrameFilter(() => [shrunk, `scale=${width}:${height}`], threads) : undefined;
    this.config = target.config ?? findConfig(target, video);
  }

  push(frame: Frame | null, captions?: Buffer): EncodedPacket[] {
    if (!frame) {
      return [...this.drain()];
    }
    if (captions) {
      this.#captions.set(Number(frame.pts), captions);
    }
    this.#context ??= this.#open();
    const [blurred] = this.#blur?.push(frame) ?? [];
    try {
      return encode(this.#context, blurred ?? frame).map((packet) => this.#toSample(packet));
    } finally {
      blurred?.free();
    }
  }

  *drain(): Iterable<EncodedPacket> {
    for (const packet of this.#context ? encodeStepwise(this.#context, null) : []) {
      yield this.#toSample(packet);
    }
  }

  close(): void {
    this.#context?.freeContext();
    this.#blur?.close();
  }

  #toSample(packet: EncodedPacket): EncodedPacket {
    const units = (splitObus(packet.data) ?? []).filter(belongsInSample);
    const parts = units.map(({ bytes }) => bytes);
    const ccData = this.#captions.get(packet.time);
    if (ccData) {
      this.#captions.delete(packet.time);
      // A decoder gives them to the next frame, and only the last one is shown now.
      parts.splice(units.findLastIndex(isFrame), 0, ...captionObus(ccData));
    }
    return { ...packet, data: Buffer.concat(parts) };
  }
}

function openSvt(target: EncoderTarget, video: EncoderSource, threads: number): CodecContext {
  const { preset, maxBitsPerSecond, refinedCrf } = target.encoding;
  const level = 1 + CORES_BY_LEVEL.findIndex((cores) => threads <= cores);
  const options = {
    ...rateAndColourOptions(target, video),
    ...(target.kind === 'remux' ? STAND_IN : { preset, crf: CONSTANT_RATE_FACTOR }),
    ...(refinedCrf !== undefined && { preset: REFINED_PRESET, crf: refinedCrf }),
    maxrate: Math.min(maxBitsPerSecond, MAX_BITS_PER_SECOND),
    // By default it may pass the cap by half.
    'svtav1-params': `lp=${level}:keyint=-1:mbr-overshoot-pct=0${refinedCrf === undefined ? '' : TUNE_FOR_SSIM}`,
  };
  const codec = Codec.findEncoderByName(FF_ENCODER_LIBSVTAV1);
  // Under one frame a second, it divides by zero.
  const paced = { ...video, frameTicks: Math.min(video.frameTicks, TICKS_PER_SECOND) };
  return withoutRoot(() => openCodec(codec, (context) => describeFrames(context, target, paced), options));
}

/** The header that SVT-AV1 gives when it is opened lacks the tools that it goes on to use, so a frame is encoded. */
function findConfig(target: EncoderTarget, video: EncoderSource): string {
  const { width, height } = target;
  const context = openSvt(target, video, 1);
  const frame = Object.assign(newFrame(), { width, height, format: AV_PIX_FMT_YUV420P, pts: 0n });
  try {
    check(frame.getBuffer(), 'make a frame');
    check(frame.fromBuffer(Buffer.alloc(1.5 * width * height)), 'make a frame');
    const [keyframe] = [...encode(context, frame), ...encode(context, null)];
    const header = keyframe && findSequenceHeader(splitObus(keyframe.data) ?? []);
    if (!header) {
      throw new Problem('internal', 'The AV1 encoder gave no sequence header.');
    }
    return buildAv1Config(header).toString('base64');
  } finally {
    frame.free();
    context.freeContext();
  }
}
