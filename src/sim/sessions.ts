import { Random, zipfWeights } from './random.js';

/** A playback session of one rendition, from the start. `viewings` is the scenarios' parameter for these. */
export interface Session {
  startSeconds: number;
  title: number;
  version: number;
  segments: number;
}

export interface Audience {
  viewings: number;
  /** Sessions a second. */
  rate: number;
  titles: number;
  segments: number;
  zipf: number;
  /** The chance of leaving after each segment. */
  quit: number;
  /** How viewers divide among the renditions. */
  mix: readonly number[];
  /** A title keeps its rank for this many sessions on average, and then swaps with another. 0 is for ever. */
  lifetime: number;
}

/** The same for every policy, and for the real server in the benchmarks. */
export function* generateSessions(audience: Audience, seed: number): Generator<Session, void> {
  const { titles, segments, quit, lifetime } = audience;
  const random = new Random(seed, 'viewings');
  const shifts = new Random(seed, 'shifts');
  const chooseRank = random.chooser(zipfWeights(titles, audience.zipf));
  const chooseVersion = random.chooser(audience.mix);
  const byRank = Array.from({ length: titles }, (_, title) => title);
  let [startSeconds, swapsDue] = [0, 0];
  for (let session = 0; session < audience.viewings; session++) {
    for (swapsDue += lifetime > 0 ? titles / 2 / lifetime : 0; swapsDue >= 1; swapsDue--) {
      const [one, other] = [shifts.below(titles), shifts.below(titles)];
      [byRank[one], byRank[other]] = [byRank[other] ?? other, byRank[one] ?? one];
    }
    startSeconds += random.exponential(1 / audience.rate);
    const stays = random.exponential(1);
    yield {
      startSeconds,
      title: byRank[chooseRank()] ?? 0,
      version: chooseVersion(),
      segments: quit > 0 ? Math.min(segments, 1 + Math.floor(stays / -Math.log(1 - quit))) : segments,
    };
  }
}
