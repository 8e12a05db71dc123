/** CPU seconds for a megapixel before any job has run: H.264 in, x264 `veryfast` out, on one core. */
const PRIOR = { decode: 0.0026, encode: 0.0076 };
/** The prior counts as this share of one job. */
const PRIOR_WEIGHT = 0.02;
/** A fit follows about this many of its latest jobs. */
const MEMORY_JOBS = 500;
/** No job is taken to have cost more or less than this many times its forecast. */
const MAX_SURPRISE = 8;
const MIN_FACTOR = 0.02;

/** A job's size. Work without pixels is given as the megapixels that would take as long to decode. */
export interface Work {
  codec: string;
  decodedMegapixels: number;
  encodedMegapixels: number;
  /** What a pixel is expected to cost with this `codec`, as multiples of the prior's rates. By default 1. */
  weights?: { decode: number; encode: number } | undefined;
}

/** The sums of a least-squares fit of two factors, one on each of the prior's rates. */
interface Fit {
  decodeSquares: number;
  encodeSquares: number;
  crossed: number;
  decodeMoment: number;
  encodeMoment: number;
}

export type SavedCostModel = Map<string, Fit>;

/** CPU seconds = τd · pixels decoded + τe · pixels encoded, fitted for each codec to the jobs that were run. */
export class CostModel {
  readonly saved: SavedCostModel;

  constructor(saved: SavedCostModel = new Map()) {
    this.saved = saved;
  }

  predict(work: Work): number {
    const [decode, encode] = factorsOf(this.saved.get(fitName(work)));
    const [decoding, encoding] = priorParts(work);
    return decode * decoding + encode * encoding;
  }

  /** Errors count relative to the job's size, so that 4K jobs do not drown out the rest. */
  observe(work: Work, cpuSeconds: number): void {
    const [decoding, encoding] = priorParts(work);
    const size = decoding + encoding;
    if (!(size > 0)) {
      return;
    }
    const forecast = this.predict(work);
    const measured = Math.min(MAX_SURPRISE * forecast, Math.max(forecast / MAX_SURPRISE, cpuSeconds)) / size;
    const [decode, encode] = [decoding / size, encoding / size];
    const before = this.saved.get(fitName(work));
    const faded = (sum = 0) => sum * (1 - 1 / MEMORY_JOBS);
    this.saved.set(fitName(work), {
      decodeSquares: faded(before?.decodeSquares) + decode * decode,
      encodeSquares: faded(before?.encodeSquares) + encode * encode,
      crossed: faded(before?.crossed) + decode * encode,
      decodeMoment: faded(before?.decodeMoment) + decode * measured,
      encodeMoment: faded(before?.encodeMoment) + encode * measured,
    });
  }
}

/** The forecast before any job has run. */
export function priorCpuSeconds(work: Work): number {
  const [decoding, encoding] = priorParts(work);
  return decoding + encoding;
}

function priorParts({ decodedMegapixels, encodedMegapixels, weights }: Work): [number, number] {
  const { decode = 1, encode = 1 } = weights ?? {};
  return [decode * PRIOR.decode * decodedMegapixels, encode * PRIOR.encode * encodedMegapixels];
}

/** Fits are saved, and their factors hold only for the weights that they were made with. */
function fitName({ codec, weights }: Work): string {
  const { decode = 1, encode = 1 } = weights ?? {};
  return decode === 1 && encode === 1 ? codec : `${codec} ${decode} ${encode}`;
}

/** Where the jobs cannot tell the two apart, the prior keeps them equal, and near 1. */
function factorsOf(fit: Fit | undefined): [decode: number, encode: number] {
  if (!fit) {
    return [1, 1];
  }
  const alike = 5 * PRIOR_WEIGHT;
  const decodeSquares = fit.decodeSquares + PRIOR_WEIGHT + alike;
  const encodeSquares = fit.encodeSquares + PRIOR_WEIGHT + alike;
  const crossed = fit.crossed - alike;
  const [decodeMoment, encodeMoment] = [fit.decodeMoment + PRIOR_WEIGHT, fit.encodeMoment + PRIOR_WEIGHT];
  const determinant = decodeSquares * encodeSquares - crossed * crossed;
  const decode = (decodeMoment * encodeSquares - encodeMoment * crossed) / determinant;
  const encode = (encodeMoment * decodeSquares - decodeMoment * crossed) / determinant;
  if (decode < MIN_FACTOR) {
    return [MIN_FACTOR, Math.max(MIN_FACTOR, (encodeMoment - MIN_FACTOR * crossed) / encodeSquares)];
  }
  return encode < MIN_FACTOR
    ? [Math.max(MIN_FACTOR, (decodeMoment - MIN_FACTOR * crossed) / decodeSquares), MIN_FACTOR]
    : [decode, encode];
}
