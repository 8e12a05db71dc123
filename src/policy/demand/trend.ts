/** The chance of a change before each request, and that of a return to the long run. */
const HAZARD = 0.003;
/** The weight, against one request, that each new subject since a change adds to the chance of another. */
const ESCAPE = 1.5;
/** A subject whose long-run count is below this is unknown. */
const KNOWN_COUNT = 0.05;

export interface TrendRules {
  /** How many points at which demand may have changed are followed at once. */
  changePoints: number;
  /** The shares of all demand that a change may concern. The rest goes on as in the long run. */
  extents: readonly number[];
  /** Between this many subjects and twice as many are remembered. */
  subjects: number;
}

/** The hypothesis that demand changed after some request. */
interface ChangePoint {
  after: number;
  /** How many have been asked for since, and how many of those were unknown until then. */
  subjects: number;
  unknown: number;
  /** By extent. */
  beliefs: number[];
}

/** One subject's requests since each change point. Those of a point later than its last request are void. */
interface Recent {
  request: number;
  counts: number[];
}

/** This is a stored format: see docs/reference/cache.md. */
export interface SavedTrend {
  requests: number;
  points: ChangePoint[];
  /** The belief that demand is as in the long run. */
  steady: number;
  young: Map<number, Recent>;
  old: Map<number, Recent>;
}

/** What the long-run counts say: of one subject, of all, and of those that were unknown when asked for. */
export interface LongRun {
  count: number;
  total: number;
  unknown: number;
}

/**
 * Follows a change of demand as fast as the evidence for it comes, by Bayesian online change point detection
 * (Adams and MacKay, 2007). Each hypothesis forecasts the next request from those since its change point, and
 * Bayes' rule weighs them. The long-run counts are left as they are, so they hold again once a burst is over.
 */
export class Trend {
  readonly saved: SavedTrend;
  readonly #extents: readonly number[];
  readonly #generationSubjects: number;
  /** By change point: the share of the forecast that each request since then makes up. */
  readonly #weights: number[];
  #longRunWeight = 1;

  constructor({ changePoints, extents, subjects }: TrendRules, saved?: SavedTrend) {
    this.#generationSubjects = subjects;
    this.#extents = extents;
    const points = Array.from({ length: changePoints }, () => ({
      after: 0,
      subjects: 0,
      unknown: 0,
      beliefs: extents.map(() => 0),
    }));
    this.saved = saved ?? { requests: 0, points, steady: 1, young: new Map(), old: new Map() };
    this.#weights = this.saved.points.map(() => 0);
    this.#weigh();
  }

  /** The long-run count that would give the subject its present share of the requests. */
  adjust(hash: number, count: number, total: number): number {
    const recent = this.#recentOf(hash);
    let share = 0;
    if (recent) {
      let nth = 0;
      for (const point of this.saved.points) {
        share += (this.#weights[nth] ?? 0) * countSince(point, nth++, recent);
      }
    }
    return this.#longRunWeight * count + share * total;
  }

  /** Returns whether the subject was unknown. @param longRun As it was before this request. */
  observe(hash: number, longRun: LongRun): boolean {
    const { saved } = this;
    const recent = this.#recentOf(hash) ?? { request: 0, counts: saved.points.map(() => 0) };
    const isUnknown = longRun.count < KNOWN_COUNT;
    // Unknown subjects are forecast as one, by how often they have come.
    const usual = (isUnknown ? longRun.unknown + 1 : longRun.count) / (longRun.total + longRun.unknown + 1);
    saved.steady *= usual;
    let evidence = saved.steady;
    let nth = 0;
    for (const point of saved.points) {
      const count = countSince(point, nth, recent);
      const unknownShare = (point.unknown + 0.5) / (point.subjects + 1);
      const ifNew = isUnknown ? unknownShare : (1 - unknownShare) * usual;
      const escapes = ESCAPE * (point.subjects + 1);
      const changed = (count + escapes * ifNew) / (saved.requests - point.after + escapes);
      for (let each = 0; each < this.#extents.length; each++) {
        const extent = this.#extents[each] ?? 0;
        const belief = (point.beliefs[each] ?? 0) * (extent * changed + (1 - extent) * usual);
        point.beliefs[each] = belief;
        evidence += belief;
      }
      point.subjects += count === 0 ? 1 : 0;
      point.unknown += count === 0 && isUnknown ? 1 : 0;
      recent.counts[nth++] = count + 1;
    }
    recent.request = ++saved.requests;
    this.#remember(hash, recent);
    this.#allowForChange(evidence);
    this.#weigh();
    return isUnknown;
  }

  /** The recent requests for one subject become another's. */
  succeed(hash: number, successor: number): void {
    const recent = this.#recentOf(hash);
    this.saved.young.delete(hash);
    this.saved.old.delete(hash);
    if (recent) {
      this.#remember(successor, recent);
    }
  }

  /** The beliefs are scaled to sum to one, and a change just now takes the place of the least likely one. */
  #allowForChange(evidence: number): void {
    const { saved } = this;
    const scale = (1 - 2 * HAZARD) / evidence;
    let weakest: ChangePoint | undefined;
    let least = Infinity;
    for (const point of saved.points) {
      let sum = 0;
      for (let each = 0; each < point.beliefs.length; each++) {
        point.beliefs[each] = scale * (point.beliefs[each] ?? 0);
        sum += point.beliefs[each] ?? 0;
      }
      if (sum < least) {
        weakest = point;
        least = sum;
      }
    }
    if (weakest) {
      weakest.after = saved.requests;
      weakest.subjects = 0;
      weakest.unknown = 0;
      weakest.beliefs.fill(HAZARD / this.#extents.length);
    }
    saved.steady = scale * saved.steady + HAZARD;
  }

  #weigh(): void {
    const { points, requests } = this.saved;
    this.#longRunWeight = 1;
    let nth = 0;
    for (const { after, beliefs, subjects } of points) {
      let weight = 0;
      for (let each = 0; each < beliefs.length; each++) {
        weight += (beliefs[each] ?? 0) * (this.#extents[each] ?? 0);
      }
      const since = requests - after;
      // In a scan nothing is asked for twice, so having been asked for says little.
      const repeatShare = (since - subjects + 1) / (since + 1);
      this.#weights[nth++] = since > 0 ? (weight * repeatShare) / since : 0;
      this.#longRunWeight -= since > 0 ? weight : 0;
    }
  }

  #recentOf(hash: number): Recent | undefined {
    return this.saved.young.get(hash) ?? this.saved.old.get(hash);
  }

  #remember(hash: number, recent: Recent): void {
    const { saved } = this;
    if (saved.young.size >= this.#generationSubjects) {
      [saved.old, saved.young] = [saved.young, new Map()];
    }
    saved.young.set(hash, recent);
  }
}

function countSince({ after }: ChangePoint, nth: number, { request, counts }: Recent): number {
  return request > after ? (counts[nth] ?? 0) : 0;
}
