import {
  AV_FRAME_DATA_DISPLAYMATRIX,
  AV_PKT_DATA_DISPLAYMATRIX,
  AV_PKT_DATA_FRAME_CROPPING,
  AVCOL_RANGE_JPEG,
} from 'node-av/constants';
import type { Frame, IRational, Stream } from 'node-av/lib';
import { avGetCodecName, avGetPixFmtName } from 'node-av/lib';
import {
  BT709,
  completeColour,
  isHdr,
  isSameColour,
  isSpecified,
  UNSPECIFIED_COLOUR,
  withDefaults,
} from '../../colour.js';
import type { ColourSignal, Size, VideoTrack } from '../../source-info.js';

/** How a source's frames are meant to be seen: shape, orientation and colour. */

type Colours = Pick<VideoTrack, 'hdr' | 'colour' | 'sourceColour' | 'isMatrixImplied'>;

export type Appearance = Colours &
  Pick<VideoTrack, 'coded' | 'crop' | 'displayed' | 'bitstreamAspect' | 'orientation'>;

export function readAppearance(
  stream: Stream,
  frame: Frame,
  containerColour = UNSPECIFIED_COLOUR,
): Appearance {
  const coded = { width: frame.width, height: frame.height };
  const pixelAspect = ratio(stream.sampleAspectRatio) ?? ratio(frame.sampleAspectRatio) ?? 1;
  const matrix =
    stream.codecpar.getCodedSideData(AV_PKT_DATA_DISPLAYMATRIX) ??
    frame.getSideData(AV_FRAME_DATA_DISPLAYMATRIX);
  const orientation = matrix ? uprightFilters(matrix) : [];
  const crop = readCrop(stream, coded);
  const { width, height } = crop ?? coded;
  const wide = Math.max(1, Math.round(width * pixelAspect));
  const displayed = turnsSideways(orientation) ? { width: height, height: wide } : { width: wide, height };
  const colours = readColours(frame, avGetCodecName(stream.codecpar.codecId) ?? '', containerColour);
  return { coded, crop, displayed, bitstreamAspect: aspectOf(frame), orientation, ...colours };
}

export function colourOf(frame: Frame): ColourSignal {
  return {
    primaries: frame.colorPrimaries,
    transfer: frame.colorTrc,
    matrix: frame.colorSpace,
    isFullRange: frame.colorRange === AVCOL_RANGE_JPEG,
  };
}

function readColours(frame: Frame, codec: string, containerColour: ColourSignal): Colours {
  const decoded = colourOf(frame);
  if (isRgb(frame)) {
    return { hdr: isHdr(decoded), colour: BT709 };
  }
  const source = completeColour(decoded, containerColour, codec);
  // Players take untagged HD for BT.709, and must not guess otherwise once it is scaled down.
  const guess = frame.width >= 1280 || frame.height >= 720 ? BT709 : UNSPECIFIED_COLOUR;
  const guessed = (colour: ColourSignal) => ({ ...colour, ...withDefaults(colour, guess) });
  const hdr = isHdr(source);
  const colour = hdr ? BT709 : withDefaults(source, guess);
  return {
    hdr,
    colour,
    sourceColour: isSameColour(guessed(decoded), guessed(source)) ? undefined : source,
    isMatrixImplied: (!hdr && !isSpecified(decoded.matrix) && isSpecified(colour.matrix)) || undefined,
  };
}

/** The container's own crop. A sliver is ignored, since it is not worth giving up a remux for. */
function readCrop({ codecpar }: Stream, coded: Size): VideoTrack['crop'] {
  const sides = codecpar.getCodedSideData(AV_PKT_DATA_FRAME_CROPPING) ?? [];
  const [top = 0, bottom = 0, left = 0, right = 0] = new Uint32Array(Uint8Array.from(sides).buffer);
  const [width, height] = [coded.width - left - right, coded.height - top - bottom];
  const matters = width < 0.95 * coded.width || height < 0.95 * coded.height;
  return matters && width >= 2 && height >= 2 ? { left, top, width, height } : undefined;
}

export function aspectOf(frame: Frame): number {
  return (frame.width * (ratio(frame.sampleAspectRatio) ?? 1)) / frame.height;
}

export function turnsSideways(orientation: readonly string[]): boolean {
  return orientation.some((filter) => filter.startsWith('transpose'));
}

export function pixelFormatOf(frame: Frame): string {
  const { format } = frame;
  return (isPixelFormat(frame, format) && avGetPixFmtName(format)) || '';
}

export function isRgb(frame: Frame): boolean {
  return /rgb|bgr|gbr|pal|bayer/.test(pixelFormatOf(frame));
}

function isPixelFormat(
  frame: Frame,
  _format: Frame['format'],
): _format is Parameters<typeof avGetPixFmtName>[0] {
  return frame.width > 0;
}

/** Undefined for the 0:1 that means unknown, and for a ratio that no real frame has. */
function ratio({ num, den }: IRational): number | undefined {
  return num / den >= 0.1 && num / den <= 10 ? num / den : undefined;
}

/** The matrix takes a pixel (x, y) to (ax + cy, bx + dy). The nearest right angle or mirror is used. */
function uprightFilters(matrix: Buffer): string[] {
  const [a = 1, b = 0, , c = 0, d = 1] = new Int32Array(Uint8Array.from(matrix).buffer);
  const sideways = Math.abs(b) > Math.abs(a);
  if (sideways) {
    const clockwise = c < 0 ? 'clock' : 'cclock_flip';
    const anticlockwise = c < 0 ? 'clock_flip' : 'cclock';
    return [`transpose=${b > 0 ? clockwise : anticlockwise}`];
  }
  return [...(a < 0 ? ['hflip'] : []), ...(d < 0 ? ['vflip'] : [])];
}
