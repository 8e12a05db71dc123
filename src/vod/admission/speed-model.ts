import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { VideoJob } from '../../media/job.js';
import { toSeconds } from '../../media/ticks.js';
import type { EncodedRung, Rung, Title } from '../../media/title.js';
import { workPerSecond } from '../../media/work.js';
import { rushedWeight, sourceWeight } from '../../media/work-weights.js';
import { MAX_PREFETCH_SEGMENTS } from '../../policy/fill/prefetch.js';
import { priorCpuSeconds } from '../../policy/model/cost-model.js';
import type { OpenTitle } from '../fill/object-spec.js';

/** A job on several threads keeps this share of their cores busy, since its codecs fill and drain. */
const THREADED_YIELD = 0.85;
const MAX_CORES_PER_JOB = 16;
/** A source is heavy if decoding it in real time takes this share of the node's cores. */
const HEAVY_SHARE = 0.25;
/** Scaling down to this share of the pixels hides what an unfiltered reference frame passes on. */
const RUSHED_PIXEL_SHARE = 1 / 9;

/** A correction is the median of this many jobs at most, and counts from the least. */
const [MIN_JOBS, MAX_JOBS] = [3, 7];
/** A job that should take less CPU than this for a second of video is mostly overhead, and teaches nothing. */
const MIN_CPU_PER_SECOND = 0.1;
/** Nor does one that may have decoded more than this share of its length on its way from a keyframe. */
const MAX_LEAD_IN_SHARE = 0.25;

export interface Cores {
  own: number;
  /** Of each node of the mesh that takes jobs, busy or not. */
  peers(): number[];
}

/**
 * How fast a rung can be made for one viewer: the cost model's prior, corrected by the median of recent
 * jobs. The fitted costs are means over all jobs, so tiny clips and seeks into long GOPs would sway it.
 */
export class SpeedModel {
  readonly #cores: Cores;
  /** Measured over forecast CPU, the latest last: by asset version, and by decoder and encoder. */
  readonly #ratios = new LRUCache<string, number[]>(atMost(10_000));

  constructor(cores: Cores) {
    this.#cores = cores;
  }

  /** The cores that can work for one viewer of the title. A peer can take each segment that is prefetched. */
  coresFor(title: Title): number {
    const peers = hasShortGops(title) ? this.#cores.peers().sort((a, b) => b - a) : [];
    const nodes = [this.#cores.own, ...peers.slice(0, MAX_PREFETCH_SEGMENTS)];
    return nodes.reduce((sum, cores) => sum + usable(cores), 0);
  }

  /** For a second of video. @param source The rung that is decoded, if not the source. */
  cpuPerSecond(found: OpenTitle, rung: EncodedRung, source?: Rung): number {
    const prior = priorOf(found.title, rung, source, this.isRushed(found, rung));
    return prior * this.correction(found, rung);
  }

  /** What jobs have taken, over what the prior says. */
  correction({ asset, title }: OpenTitle, rung: EncodedRung): number {
    const ratios = [asset.key, workPerSecond(title, rung).codec]
      .map((key) => this.#ratios.get(key) ?? [])
      .find(({ length }) => length >= MIN_JOBS);
    return ratios?.toSorted((a, b) => a - b)[(ratios.length - 1) >> 1] ?? 1;
  }

  /** Whether the rung's jobs skip what decoding they can, because even the lowest rung is too slow otherwise. */
  isRushed(found: OpenTitle, rung: EncodedRung): boolean {
    const { title } = found;
    const lowest = lowestRung(title);
    const { width = 0, height = 0 } = title.video?.coded ?? {};
    return (
      lowest !== undefined &&
      rung.width * rung.height <= RUSHED_PIXEL_SHARE * width * height &&
      priorOf(title, lowest, undefined, false) * this.correction(found, lowest) > this.coresFor(title)
    );
  }

  /** Whether decoding the source takes so much of this node that it should not be done twice. */
  isHeavy(found: OpenTitle): boolean {
    const lowest = lowestRung(found.title);
    return (
      lowest !== undefined &&
      sourceDecoding(found.title, lowest) * this.correction(found, lowest) >= HEAVY_SHARE * this.#cores.own
    );
  }

  /** Whether the rung plays in real time only if other nodes make some of its segments. */
  needsPeers(found: OpenTitle, rung: EncodedRung, source: Rung | undefined): boolean {
    return hasShortGops(found.title) && this.cpuPerSecond(found, rung, source) > usable(this.#cores.own);
  }

  learn({ asset, title }: OpenTitle, job: VideoJob, cpuSeconds: number): void {
    const { rung, range, entries, derivedFrom, isRushed = false } = job;
    const ticks = range.endTicks - range.startTicks;
    const leadInTicks = range.startTicks - (entries[0]?.ticks ?? 0);
    const isUsual = !derivedFrom && !range.isLast && leadInTicks <= MAX_LEAD_IN_SHARE * ticks;
    const prior = rung.kind === 'encoded' && isUsual ? priorOf(title, rung, undefined, isRushed) : 0;
    if (prior >= MIN_CPU_PER_SECOND) {
      const ratio = cpuSeconds / toSeconds(ticks) / prior;
      for (const key of [asset.key, workPerSecond(title, rung).codec]) {
        this.#ratios.set(key, [...(this.#ratios.get(key) ?? []), ratio].slice(-MAX_JOBS));
      }
    }
  }
}

/** Of the H.264 ladder, whichever rungs the title is presented with. */
export function lowestRung({ probe }: Title): EncodedRung | undefined {
  return probe.encodedRungs.findLast(({ codec }) => codec === 'h264');
}

function usable(cores: number): number {
  return cores > 1 ? Math.max(1, THREADED_YIELD * Math.min(cores, MAX_CORES_PER_JOB)) : cores;
}

/** Otherwise each node would have to decode the GOP from its start. */
function hasShortGops({ seekPoints, boundaryTicks }: Title): boolean {
  return 2 * (seekPoints.length + 1) >= boundaryTicks.length - 1;
}

function sourceDecoding(title: Title, rung: EncodedRung): number {
  return sourceWeight(title) * priorCpuSeconds({ ...workPerSecond(title, rung), encodedMegapixels: 0 });
}

function priorOf(title: Title, rung: EncodedRung, source: Rung | undefined, isRushed: boolean): number {
  if (source?.kind === 'encoded') {
    return priorCpuSeconds(workPerSecond(title, rung, source));
  }
  const decoding = sourceDecoding(title, rung) * (isRushed && title.video ? rushedWeight(title.video) : 1);
  return decoding + priorCpuSeconds({ ...workPerSecond(title, rung), decodedMegapixels: 0 });
}
