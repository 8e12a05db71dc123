import { hashPair, hashText } from '../collections/hash.js';
import type { SegmentPosition } from '../model/graph.js';
import { type LadderRecord, Ladders } from '../model/ladders.js';
import { Approaching } from './approaching.js';
import { Popularity, type SavedPopularity } from './popularity.js';
import { Retention, type SavedRetention } from './retention.js';
import type { TrendRules } from './trend.js';

/** A slot's own count outweighs its title's from about this many requests on. */
const PRIOR_REQUESTS = 5;
/** Granted to everything, so that objects which nobody has asked for still rank by their cost. */
const MIN_COUNT = 0.05;
/** Counts fade in steps of this share of a turnover. */
const MIN_ADVANCE = 1 / 256;
const TITLE_TREND: TrendRules = { changePoints: 12, extents: [0.1, 0.4, 0.97], subjects: 4096 };
/** Requests for other objects are many, and come in runs such as the blocks of one download, which overstates a change. */
const OBJECT_TREND: TrendRules = { changePoints: 3, extents: [0.02, 0.1], subjects: 512 };

/** A hash's low bits choose its bucket, so counts that differ only in high ones lie side by side. */
const INPUT_BIT = 1 << 28;
const TRACK_SHIFT = 28;

/** A request for one segment. */
export type SegmentRequest = Pick<SegmentPosition, 'title' | 'version' | 'slot' | 'span' | 'slots'>;

/** This is a stored format: see docs/reference/cache.md. */
export interface SavedDemand {
  titles: SavedPopularity;
  objects: SavedPopularity;
  retention: SavedRetention;
  ladders: LadderRecord[];
  warmed: Map<number, number>;
  turnovers: number;
}

/**
 * What has been asked for, whether or not it is held. Its clock is the cache's turnover: one has
 * passed when as many bytes have been offered to the cache as it holds. A rate is the long run's,
 * as the trend corrects it, or that of the viewers who are on their way, if that is higher.
 */
export class Demand {
  readonly ladders: Ladders;
  /** Lets the counts take more memory as the cache grows. */
  objectsHeld = 0;
  /** Starts of titles, and requests for their slots. */
  readonly #titles: Popularity;
  /** Requests for objects that have no place in a title. */
  readonly #objects: Popularity;
  readonly #retention: Retention;
  readonly #approaching: Approaching;
  readonly #rates: number[] = [];
  /** The turnover at which each was warmed, oldest first. */
  readonly #warmed: Map<number, number>;
  #turnovers: number;
  #pendingTurnovers = 0;
  #lastSeconds: number | undefined;
  /** Until a job has read an object, a search for its count would only scan a whole bucket. */
  #mayHaveInputs: boolean;

  constructor(saved?: SavedDemand) {
    this.#titles = new Popularity(TITLE_TREND, saved?.titles);
    this.#objects = new Popularity(OBJECT_TREND, saved?.objects);
    this.#retention = new Retention(saved?.retention);
    this.#approaching = new Approaching(this.#retention);
    this.ladders = new Ladders(saved?.ladders);
    this.#warmed = saved?.warmed ?? new Map();
    this.#turnovers = saved?.turnovers ?? 0;
    this.#mayHaveInputs = saved !== undefined;
  }

  /** Live data, to be serialised before anything else is recorded. */
  get saved(): SavedDemand {
    return {
      titles: this.#titles.saved,
      objects: this.#objects.saved,
      retention: this.#retention.saved,
      ladders: this.ladders.saved,
      warmed: this.#warmed,
      turnovers: this.#turnovers,
    };
  }

  get turnovers(): number {
    return this.#turnovers;
  }

  get halfLifeTurnovers(): number {
    return this.#titles.halfLife.turnovers;
  }

  /** Time while the server was down does not count. */
  passTime(nowSeconds: number): void {
    const seconds = Math.max(0, nowSeconds - (this.#lastSeconds ?? nowSeconds));
    this.#lastSeconds = nowSeconds;
    this.#titles.windowSeconds += seconds;
    this.#objects.windowSeconds += seconds;
  }

  advance(turnovers: number): void {
    this.#pendingTurnovers += turnovers;
    if (this.#pendingTurnovers < MIN_ADVANCE) {
      return;
    }
    this.#titles.advance(this.#pendingTurnovers);
    this.#objects.advance(this.#pendingTurnovers);
    this.#turnovers += this.#pendingTurnovers;
    this.#pendingTurnovers = 0;
    for (const [keyHash, warmedAt] of this.#warmed) {
      if (warmedAt > this.#turnovers - 1) {
        break;
      }
      this.#warmed.delete(keyHash);
    }
  }

  recordSegment(place: SegmentRequest, record: LadderRecord, isStart: boolean): void {
    const titleHash = hashText(place.title);
    const track = record.ladder[place.version]?.track ?? 0;
    if (isStart) {
      this.#titles.observe(titleHash, this.objectsHeld);
      this.#retention.recordStart(place.slots);
    }
    for (let slot = place.slot; slot < place.slot + place.span; slot++) {
      this.#titles.add(slotHash(titleHash, track, slot), this.objectsHeld);
      if (track === 0) {
        this.#retention.recordRequest(slot);
      }
    }
    this.#titles.totals.parts++;
    this.#approaching.record(titleHash, track, place);
    this.ladders.recordRequest(record, place.version, place.span);
  }

  /** @param isInput A job read it. That counts only while it has no place, from which its use could be told. */
  recordObject(keyHash: number, isInput: boolean): void {
    this.#mayHaveInputs ||= isInput;
    if (isInput) {
      this.#objects.add(keyHash ^ INPUT_BIT, this.objectsHeld);
      this.#objects.halfLife.observe(keyHash);
    } else {
      this.#objects.observe(keyHash, this.objectsHeld);
    }
  }

  /** The title's file has been replaced, and the new version takes over its starts. */
  succeed(title: string, successor: string): void {
    const starts = this.#titles.count(hashText(title));
    if (starts > MIN_COUNT) {
      // A count of nothing would mark a free cell.
      this.#titles.add(hashText(title), this.objectsHeld, -0.9999 * starts);
      this.#titles.add(hashText(successor), this.objectsHeld, starts);
      this.#titles.trend.succeed(hashText(title), hashText(successor));
    }
  }

  recordWarm(keyHash: number): void {
    this.#warmed.delete(keyHash);
    this.#warmed.set(keyHash, this.#turnovers);
  }

  /** The turnover at which the object was warmed, if that was less than one ago. */
  warmedAt(keyHash: number): number | undefined {
    return this.#warmed.size > 0 ? this.#warmed.get(keyHash) : undefined;
  }

  /** Requests a second for a slot, over all versions of one track, from viewers who are yet to start. */
  slotRate(titleHash: number, track: number, slot: number): number {
    const titles = this.#titles;
    const retention = this.#retention.at(slot);
    const starts = titles.count(titleHash) + MIN_COUNT;
    const own = titles.count(slotHash(titleHash, track, slot));
    const surprise = (own + PRIOR_REQUESTS) / (starts * retention + PRIOR_REQUESTS);
    return (titles.presentCount(titleHash, starts) * retention * surprise) / titles.windowSeconds;
  }

  /**
   * Requests a second for each version at a slot. The next call overwrites them.
   * @param isHeld False for a segment that is only being offered.
   */
  ratesAt(
    titleHash: number,
    { shares }: LadderRecord,
    track: number,
    slot: number,
    isHeld: boolean,
  ): number[] {
    const slotRate = this.slotRate(titleHash, track, slot);
    const isWatched = this.#approaching.has(titleHash);
    for (let version = 0; version < shares.length; version++) {
      const usual = slotRate * (shares[version] ?? 0);
      this.#rates[version] = isWatched
        ? Math.max(usual, this.#approachingRate(titleHash, version, slot, isHeld))
        : usual;
    }
    return this.#rates;
  }

  /** Requests a second for one version at a slot. 0 for a ladder that nobody has asked for. */
  versionRate(titleHash: number, ladderName: string, version: number, slot: number, isHeld = false): number {
    const record = this.ladders.named(ladderName);
    const track = record?.ladder[version]?.track ?? 0;
    const usual = record ? this.slotRate(titleHash, track, slot) * (record.shares[version] ?? 0) : 0;
    return Math.max(usual, this.#approachingRate(titleHash, version, slot, isHeld));
  }

  #approachingRate(titleHash: number, version: number, slot: number, isHeld: boolean): number {
    const { totals, windowSeconds } = this.#titles;
    return (this.#approaching.shareOf(titleHash, version, slot, isHeld) * totals.parts) / windowSeconds;
  }

  /** Requests a second for an object by its own name. */
  objectRate(keyHash: number, hasPlace: boolean): number {
    const inputs = hasPlace || !this.#mayHaveInputs ? 0 : this.#objects.count(keyHash ^ INPUT_BIT);
    const count = this.#objects.count(keyHash) + (hasPlace ? 0 : MIN_COUNT);
    return (this.#objects.presentCount(keyHash, count) + inputs) / this.#objects.windowSeconds;
  }
}

function slotHash(titleHash: number, track: number, slot: number): number {
  return hashPair(titleHash, slot) ^ (track << TRACK_SHIFT);
}
