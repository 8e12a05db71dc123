import { MIN_SAVED_SHARE } from '../policy/refine/refine.js';
import type { VideoCodecName } from './codecs/table.js';

export interface Ssim {
  luma: number;
  /** Over all three planes, by their pixels. */
  all: number;
}

export interface Measured {
  sizeBytes: number;
  ssim: Ssim;
}

/** What one more of CRF usually does, as measured on natural footage. */
const X264 = { usualCrf: 25.5, maxCrf: 51, step: 0.1, decibelsPerCrf: 0.6, sizeRatioPerCrf: 0.875 };
const SVT_AV1 = { usualCrf: 42, maxCrf: 63, step: 1, decibelsPerCrf: 0.2, sizeRatioPerCrf: 0.95 };

const MAX_TRIES = 4;
/** A try aims this far above the old SSIM, since one that falls short is lost. */
const AIM_DECIBELS = 0.08;
/** After a try that is close to the old SSIM and still too large, there is none to spare. */
const CLOSE = { withinDecibels: 0.3, aimDecibels: 0.005 };
/** Another try is made only if it is expected to take off this share of the best so far. */
const WORTH_ANOTHER_TRY = 0.05;
/** Where nothing has passed yet, one that is expected to miss by this much is still made. */
const BENEFIT_OF_DOUBT = 0.03;
/** A forecast is taken to be off by this share for each decibel that it reaches. */
const DOUBT_PER_DECIBEL = 0.1;
/** Under the rate cap a CRF changes little, and a line through two such tries would lead too far. */
const MAX_STEP_DECIBELS = 3;

/** Looks for the CRF at which a refinement is smallest, and still no worse than the old segment. */
export class CrfSearch {
  tries = 0;
  /** As the tries so far suggest. */
  matchingCrf: number;
  readonly #encoder: typeof X264;
  readonly #old: Measured;
  readonly #tried: { crf: number; surplusDecibels: number }[] = [];
  #bestBytes: number | undefined;
  #expectedBytes = 0;

  constructor(codec: VideoCodecName, old: Measured, firstCrf = CrfSearch.usualCrf(codec)) {
    this.#encoder = encoderOf(codec);
    this.#old = old;
    this.matchingCrf = firstCrf;
  }

  static usualCrf(codec: VideoCodecName): number {
    return encoderOf(codec).usualCrf;
  }

  /** Undefined when there is nothing more to try. */
  next(): number | undefined {
    const wantedBytes =
      this.#bestBytes === undefined
        ? (1 - MIN_SAVED_SHARE + BENEFIT_OF_DOUBT) * this.#old.sizeBytes
        : (1 - WORTH_ANOTHER_TRY) * this.#bestBytes;
    const isNew = this.#tried.every(({ crf }) => crf !== this.matchingCrf);
    return this.tries < MAX_TRIES && isNew && this.#expectedBytes <= wantedBytes
      ? this.matchingCrf
      : undefined;
  }

  /** Takes a try's result, and says whether it is good enough, and the smallest that is. */
  isBest(crf: number, { sizeBytes, ssim }: Measured): boolean {
    const { maxCrf, step, decibelsPerCrf, sizeRatioPerCrf } = this.#encoder;
    const old = this.#old;
    const surplusDecibels = Math.min(
      decibels(ssim.luma) - decibels(old.ssim.luma),
      decibels(ssim.all) - decibels(old.ssim.all),
    );
    const last = this.#tried.at(-1);
    const slope = last ? (last.surplusDecibels - surplusDecibels) / (crf - last.crf) : decibelsPerCrf;
    const isSmallEnough = sizeBytes <= (1 - MIN_SAVED_SHARE) * old.sizeBytes;
    const isClose = !isSmallEnough && Math.abs(surplusDecibels) < CLOSE.withinDecibels;
    const spareDecibels = surplusDecibels - (isClose ? CLOSE.aimDecibels : AIM_DECIBELS);
    const limit = MAX_STEP_DECIBELS / decibelsPerCrf;
    const change = clamp(spareDecibels / Math.max(slope, decibelsPerCrf / 4), -limit, limit);
    this.matchingCrf = clamp(Number((step * Math.floor((crf + change) / step)).toFixed(1)), 1, maxCrf);
    const doubt = (1 - DOUBT_PER_DECIBEL) ** Math.max(0, -spareDecibels);
    this.#expectedBytes = doubt * sizeBytes * sizeRatioPerCrf ** (spareDecibels / decibelsPerCrf);
    this.#tried.push({ crf, surplusDecibels });
    this.tries++;

    const isNoWorse = ssim.luma >= old.ssim.luma && ssim.all >= old.ssim.all;
    const isSmaller = isSmallEnough && sizeBytes < (this.#bestBytes ?? Infinity);
    if (isNoWorse && isSmaller) {
      this.#bestBytes = sizeBytes;
    }
    return isNoWorse && isSmaller;
  }
}

function encoderOf(codec: VideoCodecName): typeof X264 {
  return codec === 'av1' ? SVT_AV1 : X264;
}

/** The filter gives six decimals. */
function decibels(ssim: number): number {
  return -10 * Math.log10(Math.max(1e-6, 1 - ssim));
}

function clamp(value: number, least: number, most: number): number {
  return Math.min(most, Math.max(least, value));
}
