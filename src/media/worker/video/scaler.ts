import { AV_PICTURE_TYPE_NONE } from 'node-av/constants';
import type { Frame } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import type { ColourSignal, Size, VideoTrack } from '../../source-info.js';
import type { EncoderTarget } from '../encoder.js';
import { FrameFilter } from '../libav/filter.js';
import { overBlack } from './alpha.js';
import { aspectOf, isRgb, turnsSideways } from './appearance.js';

const TONE_MAP = 'tonemapx=tonemap=bt2390:desat=0:t=bt709:m=bt709:p=bt709:r=tv:format=yuv420p';

/** Makes a rung's frames from decoded ones: its size, upright, opaque, 8-bit, limited range, SDR. An extra copy's keep their format. */
export class Scaler {
  readonly size: Size;
  readonly threads: number;
  readonly #filter: FrameFilter;

  /** @param finished Whether the frames come from an encoded rung, and only need another size. */
  constructor(
    video: VideoTrack,
    size: Size & Pick<EncoderTarget, 'picture'>,
    finished: boolean,
    threads: number,
  ) {
    this.size = size;
    this.threads = threads;
    const orientation = finished ? [] : video.orientation;
    const hdr = video.hdr && !finished;
    const kept = size.picture?.format;
    const range = kept?.colour.isFullRange ? 'pc' : 'tv';
    const format = kept?.bitDepth === 10 ? 'yuv420p10le' : 'yuv420p';
    const box = turnsSideways(orientation) ? { width: size.height, height: size.width } : size;
    this.#filter = new FrameFilter((frame) => {
      const inner = finished ? box : fitInside(box, aspectOf(frame) / video.bitstreamAspect);
      const matrix = isRgb(frame) ? ':out_color_matrix=bt709' : '';
      const crop =
        !finished && frame.width === video.coded.width && frame.height === video.coded.height && video.crop;
      // Scaling comes first, so that the dearer steps see fewer pixels.
      return [
        ...(crop ? [`crop=${crop.width}:${crop.height}:${crop.left}:${crop.top}`] : []),
        ...(finished ? [] : [...retag(frame, video.sourceColour), ...overBlack(frame, video)]),
        `scale=${inner.width}:${inner.height}:out_range=${range}${matrix}`,
        ...(hdr ? ['format=yuv420p10le', TONE_MAP] : [`format=${format}`]),
        ...(inner === box ? [] : [`pad=${box.width}:${box.height}:-1:-1`]),
        ...orientation,
        'setsar=1',
      ];
    }, threads);
  }

  /** The caller frees the result. */
  scale(frame: Frame, ticks: number): Frame {
    const [scaled] = this.#filter.push(frame);
    if (!scaled) {
      throw new Problem('damaged', 'A frame could not be scaled.');
    }
    scaled.pts = BigInt(ticks);
    // Otherwise x264 would copy the source's choice of frame types.
    scaled.pictType = AV_PICTURE_TYPE_NONE;
    return scaled;
  }

  close(): void {
    this.#filter.close();
  }
}

function retag(frame: Frame, colour: ColourSignal | undefined): string[] {
  if (!colour || isRgb(frame)) {
    return [];
  }
  const { primaries, transfer, matrix, isFullRange } = colour;
  const range = isFullRange ? 'pc' : 'auto';
  return [`setparams=range=${range}:color_primaries=${primaries}:color_trc=${transfer}:colorspace=${matrix}`];
}

/** A stream that changes shape half-way, as broadcasts do, gets bars rather than a stretch. */
function fitInside(box: Size, widening: number): Size {
  if (Math.abs(widening - 1) < 0.05) {
    return box;
  }
  const even = (side: number) => Math.max(2, 2 * Math.floor(side / 2));
  return {
    width: even(box.width * Math.min(1, widening)),
    height: even(box.height / Math.max(1, widening)),
  };
}
