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
  scalable,
  UNSPECIFIED_COLOUR,
  withDefaults,
} from '../../colour.js';
import type { ColourSignal, Size, VideoTrack } from '../../source-info.js';

/** How a source's frames are meant to be seen: shape, orientation and colour. */

/** The revision since which unusable colour tags and a container's mistaken shape are set aside. */
const REVISED = { revision: 3 };
/** A container's shape that is this close to the bitstream's may be meant, as 704 of a DVD's 720 pixels are. */
const MIN_MISTAKEN_STRETCH = 0.03;
/** One eye's view is never wider or narrower than this. */
const [MAX_VIEW_ASPECT, MIN_VIEW_ASPECT] = [3, 1.25];

type Colours = Pick<VideoTrack, 'hdr' | 'colour' | 'sourceColour' | 'isMatrixImplied' | 'revision'>;

export type Appearance = Colours &
  Pick<VideoTrack, 'coded' | 'crop' | 'displayed' | 'bitstreamAspect' | 'orientation' | 'bitDepth'>;

export function readAppearance(
  stream: Stream,
  frame: Frame,
  containerColour = UNSPECIFIED_COLOUR,
): Appearance {
  const coded = { width: frame.width, height: frame.height };
  const stated = ratio(stream.sampleAspectRatio) ?? ratio(frame.sampleAspectRatio) ?? 1;
  const statedCrop = readCrop(stream, coded);
  const corrected =
    uncroppedPixelAspect(stated, frame, statedCrop) ?? stereoPixelAspect(stated, frame, stream);
  const pixelAspect = corrected ?? stated;
  const matrix =
    stream.codecpar.getCodedSideData(AV_PKT_DATA_DISPLAYMATRIX) ??
    frame.getSideData(AV_FRAME_DATA_DISPLAYMATRIX);
  const orientation = matrix ? uprightFilters(matrix) : [];
  const crop = statedCrop && !isSliver(statedCrop, coded) ? statedCrop : undefined;
  const { width, height } = crop ?? coded;
  const wide = Math.max(1, Math.round(width * pixelAspect));
  const displayed = turnsSideways(orientation) ? { width: height, height: wide } : { width: wide, height };
  const colours = readColours(frame, avGetCodecName(stream.codecpar.codecId) ?? '', containerColour);
  return {
    coded,
    crop,
    displayed,
    bitstreamAspect: aspectOf(frame),
    orientation,
    bitDepth: Number(/p(\d+)[lb]e$/.exec(pixelFormatOf(frame))?.[1]) || undefined,
    ...colours,
    ...(corrected && REVISED),
  };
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
  const source = completeColour(scalable(decoded), containerColour, codec);
  const isRetagged = !isSameColour(scalable(decoded), decoded);
  // Players take untagged HD for BT.709, and must not guess otherwise once it is scaled down.
  const guess = frame.width >= 1280 || frame.height >= 720 ? BT709 : UNSPECIFIED_COLOUR;
  const guessed = (colour: ColourSignal) => ({ ...colour, ...withDefaults(colour, guess) });
  const hdr = isHdr(source);
  const colour = hdr ? BT709 : withDefaults(source, guess);
  return {
    hdr,
    colour,
    sourceColour: !isRetagged && isSameColour(guessed(decoded), guessed(source)) ? undefined : source,
    isMatrixImplied:
      (!hdr && !isSpecified(scalable(decoded).matrix) && isSpecified(colour.matrix)) || undefined,
    ...(isRetagged && REVISED),
  };
}

/** The container's own crop. */
function readCrop({ codecpar }: Stream, coded: Size): VideoTrack['crop'] {
  const sides = codecpar.getCodedSideData(AV_PKT_DATA_FRAME_CROPPING) ?? [];
  const [top = 0, bottom = 0, left = 0, right = 0] = new Uint32Array(Uint8Array.from(sides).buffer);
  const [width, height] = [coded.width - left - right, coded.height - top - bottom];
  const cuts = width < coded.width || height < coded.height;
  return cuts && width >= 2 && height >= 2 ? { left, top, width, height } : undefined;
}

/** Such a crop is ignored, since it is not worth giving up a remux for. */
function isSliver(crop: Size, coded: Size): boolean {
  return crop.width >= 0.95 * coded.width && crop.height >= 0.95 * coded.height;
}

/** Matroska's display size is that of the cropped frame, but mkvmerge leaves the whole frame's there. */
function uncroppedPixelAspect(stated: number, frame: Frame, crop: Size | undefined): number | undefined {
  const own = ratio(frame.sampleAspectRatio) ?? 1;
  const restoresShape = crop && Math.abs((crop.width * stated) / crop.height / aspectOf(frame) - 1) < 0.01;
  return restoresShape && Math.abs(stated / own - 1) > MIN_MISTAKEN_STRETCH ? own : undefined;
}

/** In 3D it is that of one eye's view, but mkvmerge gives that of both. */
function stereoPixelAspect(stated: number, frame: Frame, { metadata }: Stream): number | undefined {
  const mode = metadata?.get('stereo_mode') ?? '';
  const aspect = (frame.width * stated) / frame.height;
  const isDoubled = (factor: number) => Math.abs(aspect / aspectOf(frame) / factor - 1) < 0.01;
  if (/^(left_right|right_left)$/.test(mode) && isDoubled(2) && aspect / 2 > MAX_VIEW_ASPECT) {
    return stated / 2;
  }
  const isStacked = /^(top_bottom|bottom_top)$/.test(mode);
  return isStacked && isDoubled(1 / 2) && aspect * 2 < MIN_VIEW_ASPECT ? stated * 2 : undefined;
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
