import { AV_PIX_FMT_YUVJ420P, FF_ENCODER_MJPEG } from 'node-av/constants';
import { Codec, type CodecContext, type Frame } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import { type Clip, opensClip } from '../../clip.js';
import { isSpecified } from '../../colour.js';
import type { ImageJob, SegmentOutcome } from '../../job.js';
import type { Colour, VideoTrack } from '../../source-info.js';
import { FrameFilter } from '../libav/filter.js';
import { encode, openCodec, TICK_BASE } from '../libav/libav.js';
import type { JobContext, Steps } from '../steps.js';
import type { DecodedFrame } from './deinterlacer.js';
import { Scaler } from './scaler.js';
import type { VideoReader } from './video-reader.js';

/** On libav's scale from 2, the best, to 31. */
const JPEG_QUANTISER = 4;

/** One JPEG of the frames on show at some times, in rows. */
export function* makeImage(job: ImageJob, reader: VideoReader, context: JobContext): Steps<SegmentOutcome> {
  const scaler = new Scaler(job.video, job.tile, false, 1);
  const layout = `${job.columns}x${Math.ceil(job.shots.length / job.columns)}`;
  // JPEG is always full range and BT.601.
  const tiler = new FrameFilter((tile) => [
    ...toSrgb(job.video, tile),
    'scale=out_range=pc:out_color_matrix=bt601',
    'format=yuvj420p',
    `tile=${layout}`,
  ]);
  const sheets: Frame[] = [];
  let concealed = false;
  try {
    for (const [index, shot] of job.shots.entries()) {
      yield* reader.moveTo(shot, context.threads);
      const next = yield* reader.peek();
      const decoded = withinClip(job.clip, frameAt(shot.range.startTicks, reader.shown, next), next);
      if (!decoded) {
        throw new Problem('damaged', 'No frame could be decoded for this part of the file.');
      }
      concealed ||= decoded !== next && reader.hasLossAhead;
      const tile = scaler.scale(decoded.frame, index);
      sheets.push(...tiler.push(tile));
      tile.free();
    }
    sheets.push(...tiler.drain());
    for (const sheet of sheets.slice(0, 1)) {
      context.sendFragment(toJpeg(sheet));
    }
    return { kind: 'segment', making: 'transcode', concealed };
  } finally {
    for (const sheet of sheets) {
      sheet.free();
    }
    tiler.close();
    scaler.close();
  }
}

/** Of the frames on each side of a reader that has moved to a time, the one on show then. */
export function frameAt(
  ticks: number,
  shown: DecodedFrame | undefined,
  next: DecodedFrame | undefined,
): DecodedFrame | undefined {
  return next?.ticks === ticks ? next : (shown ?? next);
}

/** From a clip's start to its first frame it shows that frame, and not the one before. */
export function withinClip(
  clip: Clip | undefined,
  onShow: DecodedFrame | undefined,
  next: DecodedFrame | undefined,
): DecodedFrame | undefined {
  const isBefore = clip && onShow && onShow.ticks < clip.startTicks;
  return isBefore && next && opensClip(clip, next.ticks) ? next : onShow;
}

/** The filters after which a scaled frame's own tags lead to the right colours in an image. */
export function toSrgb(video: VideoTrack, scaled: Frame): string[] {
  const isImplied = video.isMatrixImplied && !isSpecified(scaled.colorSpace);
  return [
    ...(isImplied ? [`setparams=colorspace=${video.colour.matrix}`] : []),
    ...(video.hasWideGamut ? toNarrowGamut(video.colour) : []),
  ];
}

/** An image with no profile is taken for sRGB, whose primaries are BT.709's. */
function toNarrowGamut({ primaries }: Colour): string[] {
  return [
    'scale=out_color_matrix=bt709',
    `colorspace=iprimaries=${primaries}:itrc=bt709:ispace=bt709:all=bt709`,
  ];
}

function toJpeg(frame: Frame): Buffer {
  const configure = (context: CodecContext) => {
    context.width = frame.width;
    context.height = frame.height;
    context.pixelFormat = AV_PIX_FMT_YUVJ420P;
    context.timeBase = TICK_BASE;
    context.threadCount = 1;
  };
  const encoder = openCodec(Codec.findEncoderByName(FF_ENCODER_MJPEG), configure, {
    qmin: JPEG_QUANTISER,
    qmax: JPEG_QUANTISER,
    color_range: 'pc',
  });
  try {
    return Buffer.concat([...encode(encoder, frame), ...encode(encoder, null)].map(({ data }) => data));
  } finally {
    encoder.freeContext();
  }
}
