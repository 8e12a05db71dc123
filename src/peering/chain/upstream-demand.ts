import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { type Clock, nowSeconds } from '../../clock.js';
import type { Demand, SegmentRequest } from '../../policy/demand/demand.js';
import { type DemandBatch, type DemandRow, requestsOf } from '../../policy/demand/demand-batch.js';
import type { SegmentPosition } from '../../policy/model/graph.js';
import type { LadderRecord } from '../../policy/model/ladders.js';
import type { DemandWatcher } from '../../store/store.js';

const MAX_MARKS = 50_000;
const MARK_MS = 60_000;
const MAX_TITLES = 10_000;

/**
 * The demand that a node reports to its parent. A fetch is not demand, since it may be a prefetch that
 * nobody watches. So each is reported once a viewer, here or below, has asked for that segment.
 */
export class UpstreamDemand {
  readonly #demand: Demand;
  readonly #clock: Clock;
  readonly #upward: DemandBatch | undefined;
  readonly #watchers: readonly DemandWatcher[];
  /** Slots that have had only one of the two. */
  readonly #unpaired: LRUCache<string, 'fetched' | 'asked'>;
  /** The slots that follow those reported. To the parent, a request for any other is a viewer's start. */
  readonly #expected: LRUCache<string, true>;
  /** The ladder of each title that a child has fetched from. One of an earlier release names only the core one. */
  readonly #ladderNames = new LRUCache<string, string>({ max: MAX_TITLES });

  /** @param upward Unset at the top. @param watchers This joins them, and tells them of children's demand. */
  constructor(demand: Demand, upward: DemandBatch | undefined, watchers: DemandWatcher[], clock: Clock) {
    this.#clock = clock;
    this.#unpaired = new LRUCache({ ...atMost(MAX_MARKS), ttl: MARK_MS, perf: clock });
    this.#expected = new LRUCache({ ...atMost(MAX_MARKS), ttl: MARK_MS, perf: clock });
    this.#watchers = watchers;
    watchers.push((request) => this.#note(request, demand.ladders.named(request.ladder), 'asked'));
    this.#demand = demand;
    this.#upward = upward;
  }

  noteFetch(place: SegmentPosition): void {
    this.#note(place, this.#demand.ladders.named(place.ladder), 'fetched');
  }

  noteChildsFetch({ title, ladder }: SegmentPosition): void {
    this.#ladderNames.set(title, ladder);
  }

  /** What a child has reported is demand here. */
  receive(rows: readonly DemandRow[]): void {
    for (const row of rows) {
      const ladder = row.fullLadder ?? this.#ladderNames.get(row.title) ?? row.ladder;
      const record = this.#demand.ladders.named(ladder);
      if (record && row.version < record.ladder.length) {
        this.#demand.passTime(nowSeconds(this.#clock));
        for (const { request, isStart } of requestsOf(row)) {
          this.#demand.recordSegment(request, record, isStart);
          for (const watcher of this.#watchers) {
            watcher({ ...request, ladder }, isStart);
          }
        }
      }
    }
  }

  #note(request: SegmentRequest, record: LadderRecord | undefined, half: 'fetched' | 'asked'): void {
    const { title, version, span } = request;
    for (let slot = request.slot; this.#upward && record && slot < request.slot + span; slot++) {
      const id = `${title}/${version}/${slot}`;
      if ((this.#unpaired.get(id) ?? half) === half) {
        this.#unpaired.set(id, half);
        continue;
      }
      this.#unpaired.delete(id);
      const isLead = record.ladder[version]?.track === 0;
      const isStart = isLead && !this.#expected.delete(`${title}/${slot}`);
      if (isLead) {
        this.#expected.set(`${title}/${slot + 1}`, true);
      }
      this.#upward.add({ ...request, slot, span: 1 }, record, isStart);
    }
  }
}
