/**
 * RAC: what a node keeps. Li, Feng, Li, Gu, Lu and Chen, "A Resource-Adaptive Transcoding Proxy Caching
 * Strategy", APWeb 2006. docs/internals/disk-cache.md lists the departures from the paper.
 *
 * - rac.ts: admission and sampled eviction.
 * - valuer.ts: an object's value.
 * - object-table.ts, slot-table.ts: what is cached, by key and by position in a title.
 * - doorkeeper.ts: keeps requests that are not demand from evicting anything.
 *
 * The other algorithms share its transcoding graph (../model/graph.ts), its α (../model/resource-weights.ts)
 * and its request rates (../demand/). Its reservations of CPU and bandwidth are in ../admission/.
 */

import { hashText } from '../collections/hash.js';
import type { Demand } from '../demand/demand.js';
import type { Candidate, EvictionPolicy, Subject, Use } from '../eviction.js';
import { type SegmentPosition, SOURCE } from '../model/graph.js';
import type { LadderRecord } from '../model/ladders.js';
import type { ResourceWeights } from '../model/resource-weights.js';
import { Doorkeeper } from './doorkeeper.js';
import { type ObjectRow, ObjectTable, UNPLACED } from './object-table.js';
import { SlotTable } from './slot-table.js';
import { type AlphaRule, type Explanation, type Neighbours, Valuer } from './valuer.js';

const SAMPLES = 16;
/** A cache with no more objects than this is searched whole. */
const MAX_SEARCHED = 2 * SAMPLES;
/** Above any value that demand can give. */
const WARMED_VALUE = 1e6;

/** An object's value is the CPU and bandwidth that would be lost without it, weighted by α, per byte. */
export class Rac implements EvictionPolicy {
  usedBytes = 0;
  readonly capacityBytes: number;
  readonly valuer: Valuer;
  readonly ignoresAge = true;
  readonly #demand: Demand;
  readonly #objects = new ObjectTable();
  readonly #slots = new SlotTable();
  readonly #doorkeeper = new Doorkeeper();
  #hand = 0;
  /** The second worst of the last sample, which joins the next. */
  #runnerUp = 0;

  constructor(
    capacityBytes: number,
    demand: Demand,
    weights: ResourceWeights,
    alphaRule: AlphaRule,
    neighbours?: Neighbours,
  ) {
    this.capacityBytes = capacityBytes;
    this.#demand = demand;
    this.valuer = new Valuer(demand, weights, alphaRule, this.#slots);
    this.valuer.neighbours = neighbours;
  }

  get count(): number {
    return this.#objects.count;
  }

  get alpha(): number {
    return this.valuer.alpha;
  }

  has(key: string): boolean {
    return this.#objects.rowOf(key) !== undefined;
  }

  admit(candidate: Candidate): string[] {
    const { key, sizeBytes, history } = candidate;
    this.forget(key);
    const needsRoom = history !== 'reloaded' && this.usedBytes + sizeBytes > this.capacityBytes;
    if (sizeBytes > this.capacityBytes || (needsRoom && !this.#doorkeeper.admits(candidate))) {
      return [key];
    }
    this.passOver(history ? 0 : sizeBytes);
    this.#add(candidate);
    const victims: string[] = [];
    let newcomer = this.count - 1;
    while (this.usedBytes > this.capacityBytes) {
      const row = this.#worstRow(newcomer, key);
      victims.push(this.#objects.keyAt(row));
      this.#remove(row);
      // The last row has moved into the victim's.
      newcomer = Math.min(newcomer === this.count ? row : newcomer, this.count - 1);
    }
    this.#demand.objectsHeld = this.count;
    return victims;
  }

  /** What would be lost each second by the objects that would go to make room. Nothing is evicted. */
  lossFor(sizeBytes: number, subject?: Subject): number {
    let wantedBytes = this.usedBytes + sizeBytes - this.capacityBytes;
    if (
      wantedBytes <= 0 ||
      sizeBytes > this.capacityBytes ||
      (subject && !this.#doorkeeper.admits(subject))
    ) {
      return wantedBytes <= 0 ? 0 : Infinity;
    }
    const ranked = [...new Set(this.#sample())].map((row) => ({ row, value: this.#rankOf(row) }));
    ranked.sort((one, other) => one.value - other.value);
    this.#runnerUp = ranked[0]?.row ?? 0;
    // In a large cache each object of the sample stands for several of about its value.
    const standsFor = this.count / ranked.length;
    let loss = 0;
    for (const { row, value } of ranked) {
      const ownBytes = this.#objects.read(row).sizeBytes;
      const freedBytes = Math.max(ownBytes, Math.min(wantedBytes, standsFor * ownBytes));
      loss += wantedBytes > 0 ? value * freedBytes : 0;
      wantedBytes -= freedBytes;
    }
    return loss;
  }

  /** An object has passed by and is kept elsewhere. Demand fades as if it had been offered, except in a flood. */
  passOver(sizeBytes: number): void {
    const counts = sizeBytes > 0 && sizeBytes <= this.capacityBytes && !this.#doorkeeper.isFlooded;
    this.#demand.advance(counts ? sizeBytes / this.capacityBytes : 0);
  }

  recordUse(subject: Subject, use: Use, nowSeconds: number): void {
    const { key, place } = subject;
    const record = this.#ladderOf(place);
    this.#demand.passTime(nowSeconds);
    if (place && record) {
      this.#settle(key, place, record);
    }
    this.#doorkeeper.record(subject, use, nowSeconds);
    if (use === 'glance') {
      return;
    }
    if (use === 'warm') {
      this.#demand.recordWarm(hashText(key));
    } else if (!place || !record || (place.version === SOURCE && use !== 'input')) {
      this.#demand.recordObject(hashText(key), use === 'input');
    } else if (use !== 'input') {
      this.#demand.recordSegment(place, record, use === 'start');
    }
  }

  forget(key: string): void {
    const row = this.#objects.rowOf(key);
    if (row !== undefined) {
      this.#remove(row);
    }
  }

  explain(key: string): Explanation | undefined {
    const row = this.#objects.rowOf(key);
    if (row === undefined) {
      return undefined;
    }
    return this.valuer.explain(this.#objects.read(row));
  }

  /**
   * An object may be stored before its title is known, or before the title gained its extra versions.
   * It may outlive the ladder that placed it, and a block the whole encoding profile.
   */
  #settle(key: string, place: SegmentPosition, { number, coreName }: LadderRecord): void {
    const row = this.#objects.rowOf(key);
    if (row === undefined) {
      return;
    }
    const item = this.#objects.read(row);
    if (item.ladder === UNPLACED || item.titleHash !== hashText(place.title)) {
      const { sizeBytes, canBeSource, effort, originBytes } = item;
      this.forget(key);
      // What its source costs to read was settled when it was admitted.
      const moved = item.ladder === UNPLACED ? place : { ...place, sourceBytes: originBytes };
      this.#add({ key, sizeBytes, canBeSource, place: moved, cost: { cpuSeconds: effort, originBytes } });
    } else if (coreName && this.#demand.ladders.saved[item.ladder]?.name === coreName) {
      this.#objects.remove(row);
      this.#objects.add(key, { ...item, ladder: number });
    }
  }

  /** Undefined for a version that it lacks, such as one that only another node encodes. */
  #ladderOf(place: SegmentPosition | undefined): LadderRecord | undefined {
    const record = place && this.#demand.ladders.named(place.ladder);
    return record && place.version < record.ladder.length ? record : undefined;
  }

  #add({ key, sizeBytes, cost, place: given, canBeSource = false, missCosts }: Candidate): void {
    const record = this.#ladderOf(given);
    const place = record && given;
    const item = {
      sizeBytes,
      keyHash: hashText(key),
      titleHash: place ? hashText(place.title) : 0,
      slot: place?.slot ?? 0,
      span: place?.span ?? 0,
      effort: place?.effort ?? cost.cpuSeconds,
      originBytes: Math.fround(place?.sourceBytes ?? cost.originBytes),
      ladder: record?.number ?? UNPLACED,
      version: place?.version ?? SOURCE,
      canBeSource,
      missFactor:
        record && place && missCosts ? this.valuer.missFactor(record, place, canBeSource, missCosts) : 1,
    };
    this.#objects.add(key, item);
    this.#mark(item, 1);
  }

  #remove(row: number): void {
    this.#mark(this.#objects.read(row), -1);
    this.#objects.remove(row);
  }

  #mark(
    { sizeBytes, titleHash, slot, span, version, canBeSource, originBytes }: ObjectRow,
    sign: 1 | -1,
  ): void {
    this.usedBytes += sign * sizeBytes;
    for (let each = slot; each < slot + span; each++) {
      const state = this.#slots.get(titleHash, each);
      if (version === SOURCE) {
        state.sourceBytes += sign * Math.ceil(originBytes / span);
      } else {
        const bit = 1 << version;
        state.held = sign > 0 ? state.held | bit : state.held & ~bit;
        state.parents = sign > 0 && canBeSource ? state.parents | bit : state.parents & ~bit;
      }
      this.#slots.set(titleHash, each, state);
    }
  }

  /** Evenly spaced clock hands advance together, so every object is sampled in its turn. */
  #sample(): number[] {
    const { count } = this;
    const samples = count <= MAX_SEARCHED ? count : SAMPLES;
    const rows = [this.#runnerUp % count];
    this.#hand = (this.#hand + 1) % count;
    for (let nth = 0; nth < samples; nth++) {
      rows.push((this.#hand + Math.floor((nth * count) / samples)) % count);
    }
    return rows;
  }

  #worstRow(newcomer: number, key: string): number {
    const rows = this.#sample();
    let worst = newcomer;
    let worstValue = this.#rankOf(newcomer, this.#objects.keyAt(newcomer) !== key);
    let secondValue = Infinity;
    for (const row of rows) {
      const value = this.#rankOf(row);
      if (value < worstValue) {
        [this.#runnerUp, secondValue] = [worst, worstValue];
        [worst, worstValue] = [row, value];
      } else if (value < secondValue && row !== worst) {
        [this.#runnerUp, secondValue] = [row, value];
      }
    }
    return worst;
  }

  /** What was warmed goes last, oldest first, as it would under LRU. */
  #rankOf(row: number, isHeld = true): number {
    const item = this.#objects.read(row);
    const warmedAt = this.#demand.warmedAt(item.keyHash);
    return warmedAt === undefined ? this.valuer.value(item, isHeld) : WARMED_VALUE + warmedAt;
  }
}
