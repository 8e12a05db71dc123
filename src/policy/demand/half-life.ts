/** In turnovers of the cache. Below one, a burst would wipe out what is known of everything else. */
const HALF_LIVES = [1, 2, 4, 8, 16, 64, 256, 4096];
const FIRST_CHOICE = 3;
const MAX_SUBJECTS = 4096;
/** A half-life is admitted on about this many of its latest forecasts. */
const JUDGED_FORECASTS = 2000;
/** How much better another must have forecast, in nats, to take over. */
const MARGIN = 3;
/** Every forecast spreads this much evenly, so that a scan of cold subjects favours no half-life. */
const SMOOTHING = 0.1;
const MAX_UNIT = 2 ** 200;

interface Trial {
  halfLife: number;
  /** What a request now adds. Older ones weigh less because this has grown since. */
  unit: number;
  total: number;
  score: number;
}

export interface SavedHalfLife {
  trials: Trial[];
  counts: Map<number, number[]>;
  sampleMask: number;
  choice: number;
}

/**
 * Finds how fast demand should be forgotten. It counts a sample of the subjects under several
 * half-lives at once, and follows the one that has best forecast which is asked for next.
 */
export class HalfLife {
  readonly saved: SavedHalfLife;

  constructor(saved?: SavedHalfLife) {
    this.saved = saved ?? {
      trials: HALF_LIVES.map((halfLife) => ({ halfLife, unit: 1, total: 0, score: 0 })),
      counts: new Map(),
      sampleMask: 0,
      choice: FIRST_CHOICE,
    };
  }

  get turnovers(): number {
    return this.saved.trials[this.saved.choice]?.halfLife ?? Infinity;
  }

  /** An estimate of how many requests there have been, faded by the half-life that it follows. */
  get total(): number {
    const { total = 0, unit = 1 } = this.saved.trials[this.saved.choice] ?? {};
    return ((this.saved.sampleMask + 1) * total) / unit;
  }

  advance(turnovers: number): void {
    for (const [index, trial] of this.saved.trials.entries()) {
      trial.unit *= 2 ** (turnovers / trial.halfLife);
      if (trial.unit > MAX_UNIT) {
        for (const counts of this.saved.counts.values()) {
          counts[index] = (counts[index] ?? 0) / trial.unit;
        }
        trial.total /= trial.unit;
        trial.unit = 1;
      }
    }
  }

  observe(hash: number): void {
    const { saved } = this;
    if (hash & saved.sampleMask) {
      return;
    }
    const counts = saved.counts.get(hash) ?? saved.trials.map(() => 0);
    saved.counts.set(hash, counts);
    for (const [index, trial] of saved.trials.entries()) {
      const count = counts[index] ?? 0;
      const share = count > 0 ? count / Math.max(count, trial.total) : 0;
      const forecast = (1 - SMOOTHING) * share + SMOOTHING / saved.counts.size;
      trial.score += Math.log(forecast) - trial.score / JUDGED_FORECASTS;
      trial.total += trial.unit;
      counts[index] = count + trial.unit;
    }
    const scores = saved.trials.map(({ score }) => score);
    const best = Math.max(...scores);
    if (best > (scores[saved.choice] ?? 0) + MARGIN) {
      saved.choice = scores.indexOf(best);
    }
    if (saved.counts.size > MAX_SUBJECTS) {
      this.#halveSample();
    }
  }

  #halveSample(): void {
    const { saved } = this;
    saved.sampleMask = 2 * saved.sampleMask + 1;
    for (const [hash, counts] of saved.counts) {
      if (hash & saved.sampleMask) {
        saved.counts.delete(hash);
        for (const [index, trial] of saved.trials.entries()) {
          trial.total = Math.max(0, trial.total - (counts[index] ?? 0));
        }
      }
    }
  }
}
