import { type Arrival, deliveredRate, neededRate, networkRate, paceOf } from './arrivals.js';
import { byQuality, shortSideOf, type Variant } from './variants.js';

/** Which variant the next segment comes from. The copy costs the server nothing, so only the network can rule it out. */

export interface Situation {
  variants: readonly Variant[];
  /** That of the last segment. Unset before the first. */
  current: Variant | undefined;
  arrivals: readonly Arrival[];
  /** Of video, ahead of the playhead. */
  bufferSeconds: number;
  playbackRate: number;
}

/** With this much in hand, a variant that arrives too slowly is kept: the slowness may pass. */
const SAFE_BUFFER_SECONDS = 10;
/** An encoded rung starts cold, so a step up to one needs time in hand. */
const STEP_UP_BUFFER_SECONDS = 4;
/** A variant is taken up only if it would arrive this much faster than it plays. */
const HEADROOM = 1.3;
/** With no copy, the first frame comes soonest from a small rung. */
const START_SIDE = 360;

export function chooseVariant(situation: Situation): Variant | undefined {
  const { variants, current, arrivals, bufferSeconds, playbackRate } = situation;
  const copy = variants.find(({ isCopy }) => isCopy);
  const rung = chooseRung(situation);
  const network = networkRate(arrivals);
  if (!copy || !rung || network === undefined) {
    return copy ?? rung;
  }
  const copyPace = Math.max(network, deliveredRate(arrivals)) / neededRate(copy, arrivals);
  const rungPace = Math.min(network / rung.bitsPerSecond, paceOf(rung, arrivals) ?? Infinity);
  const margin = current === copy ? 1 : HEADROOM;
  const isSafe = current === copy && bufferSeconds >= SAFE_BUFFER_SECONDS * playbackRate;
  // A rung that would arrive no faster than the copy is no help.
  return isSafe || copyPace >= margin * Math.min(playbackRate, rungPace) ? copy : rung;
}

/** Among encoded rungs the server's pace counts too, since a smaller one is made sooner. */
function chooseRung(situation: Situation): Variant | undefined {
  const { variants, current, arrivals, bufferSeconds, playbackRate } = situation;
  const rungs = variants.filter(({ isCopy }) => !isCopy).sort(byQuality);
  if (!current) {
    return rungs.findLast((rung) => shortSideOf(rung) <= START_SIDE) ?? rungs[0];
  }
  const network = networkRate(arrivals);
  const provenRate = Math.max(network ?? 0, deliveredRate(arrivals));
  const currentPace = current.isCopy ? undefined : paceOf(current, arrivals);
  const expectedPace = (rung: Variant) => {
    const scaled = currentPace && (currentPace * current.width * current.height) / (rung.width * rung.height);
    return Math.min(provenRate / rung.bitsPerSecond, paceOf(rung, arrivals) ?? scaled ?? Infinity);
  };
  const best = rungs.findLast((rung) => expectedPace(rung) >= HEADROOM * playbackRate) ?? rungs[0];
  if (!best || !rungs.includes(current)) {
    return best;
  }
  if (byQuality(best, current) > 0) {
    return bufferSeconds >= STEP_UP_BUFFER_SECONDS * playbackRate ? best : current;
  }
  const pace = Math.min((network ?? Infinity) / current.bitsPerSecond, currentPace ?? Infinity);
  return pace >= playbackRate || bufferSeconds >= SAFE_BUFFER_SECONDS * playbackRate ? current : best;
}

/**
 * Whether to drop a segment on its way: the network would bring it too late, and another variant's sooner.
 * @param situation Its `current` is the segment's variant.
 * @param partial What has come so far.
 */
export function shouldAbandon(situation: Situation, partial: Arrival, expectedBytes: number): boolean {
  const { current, bufferSeconds, playbackRate } = situation;
  const { networkSeconds = 0, bytes, mediaSeconds } = partial;
  if (networkSeconds < Math.max(1, mediaSeconds / 4) || bytes === 0) {
    return false;
  }
  const rate = (8 * bytes) / networkSeconds;
  const remainingSeconds = (8 * (expectedBytes - bytes)) / rate;
  const other = chooseVariant({ ...situation, arrivals: [partial], bufferSeconds: 0 });
  if (!other || other === current || remainingSeconds <= bufferSeconds / playbackRate) {
    return false;
  }
  // It may have to be made first, which is taken to last as long as it plays.
  return mediaSeconds * (other.bitsPerSecond / rate + 1 / (other.speed ?? 1)) < remainingSeconds;
}
