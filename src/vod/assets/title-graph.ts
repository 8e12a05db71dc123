import type { Job } from '../../media/job.js';
import { derivationSources, endTicksOf, isExtra, isExtraCopy, segmentRange } from '../../media/renditions.js';
import { toSeconds } from '../../media/ticks.js';
import { lastAtOrBefore } from '../../media/timeline.js';
import type { Rung, Title } from '../../media/title.js';
import { workPerSecond } from '../../media/work.js';
import { sourceWeight } from '../../media/work-weights.js';
import { copyEffort } from '../../policy/model/constants.js';
import { type CostModel, priorCpuSeconds, type Work } from '../../policy/model/cost-model.js';
import { cpuToMake, type Ladder, maskOf, type SegmentPosition, SOURCE } from '../../policy/model/graph.js';
import type { CoreLadder, Ladders } from '../../policy/model/ladders.js';
import { type Numbering, type Playable, renumber, shapeOf } from './ladder-shape.js';

/** Each job moves its title's effort this much of the way to what it measured. */
const EFFORT_STEP = 0.2;
const MAX_EFFORT = 8;

export type { Playable };

/** One asset version in the policy's terms. A slot is the span of one encoded segment, and ladders are priced by the second. */
export class TitleGraph {
  readonly name: string;
  readonly #title: Title;
  readonly #costs: CostModel;
  readonly #ladders: Ladders;
  readonly #versions: Playable[];
  readonly #ladderName: string;
  readonly #core: CoreLadder | undefined;
  /** Where in the source each slot begins, then where the last ends. */
  readonly #boundaryBytes: readonly number[];
  readonly #others: readonly Numbering[];
  #ladder: Ladder;
  #effort: number;

  constructor(
    name: string,
    title: Title,
    costs: CostModel,
    ladders: Ladders,
    numberings: readonly Numbering[] = [],
  ) {
    this.#others = numberings.filter((each) => each.name !== name);
    this.name = name;
    this.#title = title;
    this.#costs = costs;
    this.#ladders = ladders;
    const shape = shapeOf(title);
    this.#versions = shape.versions;
    this.#ladderName = shape.name;
    this.#core = shape.core;
    const bytesPerTick = title.container.sizeBytes / endTicksOf(title);
    this.#boundaryBytes =
      title.boundaryBytes ?? title.boundaryTicks.map((ticks) => Math.round(ticks * bytesPerTick));
    this.#ladder = this.#price();
    this.#effort = firstEffort(title);
  }

  /** The CPU that each rendition takes, from the source and from each higher one, as now estimated. */
  get ladder(): Ladder {
    return this.#ladder;
  }

  /** In the order of its ladder. */
  get versions(): readonly Playable[] {
    return this.#versions;
  }

  /** Whether it is of the track that stands for the whole source: the video, if there is any. */
  isLead(rendition: Playable): boolean {
    return rendition.kind !== 'audio' || this.#title.rungs.length === 0;
  }

  placeOf(rendition: Playable, index: number): SegmentPosition {
    const { boundaryTicks } = this.#title;
    const { startTicks, endTicks } = segmentRange(this.#title, rendition, index);
    const slotAt = (ticks: number) => lastAtOrBefore(boundaryTicks, ticks, (cut) => cut);
    const [slot, end] =
      rendition.kind === 'remux' ? [slotAt(startTicks), slotAt(endTicks)] : [index, index + 1];
    const span = Math.max(1, end - slot);
    const sourceBytes = (this.#boundaryBytes[end] ?? 0) - (this.#boundaryBytes[slot] ?? 0);
    const seconds = toSeconds(endTicks - startTicks);
    const effort = isExtraCopy(rendition) ? copyEffort(sourceBytes, seconds) : this.#effort;
    return {
      title: this.name,
      ladder: this.#ladderName,
      version: this.#versions.indexOf(rendition),
      slot,
      span,
      slots: boundaryTicks.length - 1,
      sourceBytes,
      effort: (effort * seconds) / span,
    };
  }

  /** What a version is called by nodes with another ladder, or that cached it under one. */
  aliasesOf(own: number): Pick<SegmentPosition, 'title' | 'version'>[] {
    return this.#others.flatMap((other) => {
      const version = renumber(this.#versions, own, other);
      return version === undefined ? [] : { title: other.name, version };
    });
  }

  /** Undefined for the file's two ends, which hold the index that every job needs. */
  placeOfBytes(start: number, end: number): SegmentPosition | undefined {
    const cuts = this.#boundaryBytes;
    if (start <= (cuts[0] ?? 0) || end >= (cuts.at(-1) ?? 0)) {
      return undefined;
    }
    const slot = lastAtOrBefore(cuts, start, (cut) => cut);
    const span = lastAtOrBefore(cuts, end - 1, (cut) => cut) + 1 - slot;
    const where = { title: this.name, ladder: this.#ladderName, version: SOURCE, slot, span };
    return { ...where, slots: cuts.length - 1, sourceBytes: end - start, effort: 1 };
  }

  sourceOffsetOf({ slot }: SegmentPosition): number {
    return this.#boundaryBytes[slot] ?? 0;
  }

  cpuSecondsOf({ version, effort, span }: SegmentPosition, source?: Rung): number {
    return cpuToMake(this.#ladder, source ? this.#versions.indexOf(source) : SOURCE, version) * effort * span;
  }

  /** Fits the codec's costs, and this title's own effort, to a job that has run. */
  learn(job: Job, cpuSeconds: number): void {
    if (job.kind !== 'video' && job.kind !== 'audio') {
      return;
    }
    const work =
      job.kind === 'video'
        ? workPerSecond(this.#title, job.rung, job.derivedFrom?.rung)
        : workPerSecond(this.#title, job.track);
    const cpuPerSecond = cpuSeconds / toSeconds(job.range.endTicks - job.range.startTicks);
    // A last segment of a few frames is all overhead.
    if (job.range.isLast && !job.range.isFirst) {
      return;
    }
    const copy =
      job.kind === 'video' && job.rung.kind === 'remux' && isExtra(job.rung) ? job.rung : undefined;
    const usualBytes = (copy?.measured.averageBitsPerSecond ?? 0) / 8;
    this.#costs.observe(work, copy ? cpuPerSecond / copyEffort(usualBytes, 1) : cpuPerSecond);
    if (work.encodedMegapixels > 0) {
      const effort = Math.min(MAX_EFFORT, cpuPerSecond / this.#costs.predict(work));
      this.#effort += EFFORT_STEP * (effort - this.#effort);
    }
    this.#ladder = this.#price();
  }

  #price(): Ladder {
    const title = this.#title;
    const part = (work: Work, none: Partial<Work>) => this.#costs.predict({ ...work, ...none });
    const lowest = title.rungs.findLast((rung) => !isExtra(rung));
    const ladder = this.#versions.map((version) => ({
      track: this.isLead(version) ? 0 : 1,
      fromSourceSeconds: this.#costs.predict(workPerSecond(title, version)),
      decodeSeconds:
        version.kind !== 'audio' && !isExtra(version) && lowest?.kind === 'encoded'
          ? part(workPerSecond(title, lowest, version), { encodedMegapixels: 0 })
          : Infinity,
      encodeSeconds:
        version.kind === 'encoded'
          ? part(workPerSecond(title, version, version), { decodedMegapixels: 0 })
          : Infinity,
      // Rungs that are too small come before it.
      sources:
        version.kind === 'encoded' && isExtra(version)
          ? maskOf(derivationSources(title, version).map((rung) => this.#versions.indexOf(rung)))
          : undefined,
    }));
    this.#ladders.describe(this.#ladderName, ladder, this.#core);
    return ladder;
  }
}

/** Titles of one shape share a ladder, so what a source's bit rate and depth add is the title's own effort. */
function firstEffort(title: Title): number {
  const encoded = title.rungs.filter((rung) => rung.kind === 'encoded');
  const middle = encoded[encoded.length >> 1];
  if (!middle) {
    return 1;
  }
  const work = workPerSecond(title, middle);
  const decodedMegapixels = work.decodedMegapixels * sourceWeight(title);
  return priorCpuSeconds({ ...work, decodedMegapixels }) / priorCpuSeconds(work);
}
