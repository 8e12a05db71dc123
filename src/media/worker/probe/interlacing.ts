import {
  AV_FIELD_BB,
  AV_FIELD_BT,
  AV_FIELD_TB,
  AV_FIELD_TT,
  AV_FRAME_FLAG_INTERLACED,
  AV_OPT_TYPE_INT,
} from 'node-av/constants';
import { CodecContext, type CodecParameters, type Frame } from 'node-av/lib';
import type { SourceBytes } from '../../index/bytes.js';
import type { Interlacing } from '../../source-info.js';
import { Input } from '../libav/input.js';
import type { Appearance } from '../video/appearance.js';

/** Finds the interlacing that a frame's own flags do not describe. */

/** Interlaced frames are at most 16:9, and their fields at least 8:3. */
const MIN_FIELD_ASPECT = 2;

/** The field order in libav's parameters, which node-av shows only through a codec context. */
export function fieldOrderOf(parameters: CodecParameters): Interlacing | undefined {
  const context = new CodecContext();
  try {
    context.allocContext3(null);
    context.parametersToContext(parameters);
    const order = context.getOption('field_order', AV_OPT_TYPE_INT);
    // Muxers write TB for the top field first, whatever its definition says.
    if (order === AV_FIELD_TT || order === AV_FIELD_TB) {
      return 'top-first';
    }
    return order === AV_FIELD_BB || order === AV_FIELD_BT ? 'bottom-first' : undefined;
  } finally {
    context.freeContext();
  }
}

/** What the container's header says. Once libav has read packets, a parser's guess may stand in its place. */
export function statedFieldOrder(
  bytes: SourceBytes,
  format: string,
  stream: number,
): Interlacing | undefined {
  const input = new Input(bytes, format);
  try {
    const parameters = input.context.streams?.[stream]?.codecpar;
    return parameters && fieldOrderOf(parameters);
  } finally {
    input.close();
  }
}

/** HEVC codes each field as a picture. x265 also marks whole frames as fields when told to, so the shape decides. */
export function isField(codec: string, frame: Frame, { coded, bitstreamAspect }: Appearance): boolean {
  const aspect = Math.max(bitstreamAspect, coded.width / coded.height);
  return codec === 'hevc' && frame.hasFlags(AV_FRAME_FLAG_INTERLACED) && aspect > MIN_FIELD_ASPECT;
}

/** The appearance of the frame that two such fields make. */
export function wovenAppearance(field: Appearance): Appearance {
  const { coded, crop, displayed, bitstreamAspect } = field;
  // Some encoders give the shape of a field's own pixels, which is already the frame's shape.
  const widening = displayed.width / displayed.height > MIN_FIELD_ASPECT ? 1 : 2;
  return {
    ...field,
    coded: { width: coded.width, height: 2 * coded.height },
    crop: crop && { ...crop, top: 2 * crop.top, height: 2 * crop.height },
    displayed: { width: widening * displayed.width, height: 2 * displayed.height },
    bitstreamAspect: bitstreamAspect / 2,
  };
}
