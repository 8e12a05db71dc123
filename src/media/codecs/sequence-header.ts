import { NAL, nalType, readFraming, splitUnits } from './avc.js';
import { HEVC_NAL, hevcType, readHevcFraming } from './hvc.js';

/** Gives the bytes in which a keyframe states its size and format. They are empty if it does not. */
export type SequenceHeaderReader = (keyframe: Buffer) => Buffer;

const MPEG_SEQUENCE_START = Buffer.from([0, 0, 1, 0xb3]);
const AV1_TEMPORAL_DELIMITER = 0x12;
const AV1_SEQUENCE_HEADER = 0x0a;

/**
 * Keyframes with equal headers have one size, so only one of them need be decoded to learn it.
 * Undefined for a codec whose size is taken to be constant.
 * @param codec libav's name for it.
 */
export function sequenceHeaderReader(codec: string, extradata: Buffer): SequenceHeaderReader | undefined {
  switch (codec) {
    case 'h264':
      return unitsWhere(readFraming(extradata).lengthBytes, (unit) => nalType(unit) === NAL.sps);
    case 'hevc':
      return unitsWhere(readHevcFraming(extradata).lengthBytes, (unit) => hevcType(unit) === HEVC_NAL.sps);
    case 'vp8':
      return (keyframe) => keyframe.subarray(6, 10);
    case 'vp9':
      return (keyframe) => keyframe.subarray(4, 9);
    case 'av1':
      return av1SequenceHeader;
    case 'mpeg1video':
    case 'mpeg2video':
      return mpegFrameShape;
    default:
      return undefined;
  }
}

function unitsWhere(lengthBytes: number, isWanted: (unit: Buffer) => boolean): SequenceHeaderReader {
  return (keyframe) => Buffer.concat((splitUnits(keyframe, lengthBytes) ?? []).filter(isWanted));
}

function av1SequenceHeader(keyframe: Buffer): Buffer {
  const unit = keyframe.subarray(keyframe[0] === AV1_TEMPORAL_DELIMITER ? 2 : 0);
  return unit.subarray(0, unit[0] === AV1_SEQUENCE_HEADER ? 2 + (unit[1] ?? 0) : 0);
}

/** Three bytes of size, and one that begins with the aspect ratio. */
function mpegFrameShape(keyframe: Buffer): Buffer {
  const at = keyframe.indexOf(MPEG_SEQUENCE_START);
  return at < 0 ? Buffer.alloc(0) : keyframe.subarray(at, at + MPEG_SEQUENCE_START.length + 4);
}
