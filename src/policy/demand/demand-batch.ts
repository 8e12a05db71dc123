import { isTracked } from '../model/graph.js';
import type { LadderRecord } from '../model/ladders.js';
import type { Demand, SegmentRequest } from './demand.js';

/** Demand beyond this between two reports is not passed on. */
const MAX_RANGES = 4000;

/** The requests for one version of one title since the last report. */
export interface DemandRow {
  title: string;
  /** The name that every release knows. */
  ladder: string;
  /** The name that tells its extra versions too, if that is another. */
  fullLadder?: string | undefined;
  /** The track of each of the ladder's versions. */
  tracks: number[];
  slots: number;
  version: number;
  starts: number;
  /** Pairs of a first slot and the one after the last. Several viewers' may overlap. */
  ranges: number[];
}

/** Gathers requests, to be told to other nodes in one message. */
export class DemandBatch {
  readonly #rows = new Map<string, DemandRow>();
  #ranges = 0;

  add({ title, version, slot, span, slots }: SegmentRequest, record: LadderRecord, isStart: boolean): void {
    if (this.#ranges >= MAX_RANGES || !isTracked(version)) {
      return;
    }
    const id = `${title}/${version}`;
    const row = this.#rows.get(id) ?? {
      title,
      ladder: record.coreName ?? record.name,
      ...(record.coreName && { fullLadder: record.name }),
      tracks: record.ladder.map(({ track }) => track),
      slots,
      version,
      starts: 0,
      ranges: [],
    };
    this.#rows.set(id, row);
    if (isStart) {
      row.starts++;
    }
    if (row.ranges.at(-1) === slot) {
      row.ranges[row.ranges.length - 1] = slot + span;
    } else {
      row.ranges.push(slot, slot + span);
      this.#ranges++;
    }
  }

  take(): DemandRow[] {
    const rows = [...this.#rows.values()];
    this.#rows.clear();
    this.#ranges = 0;
    return rows;
  }
}

export function* requestsOf(row: DemandRow): Generator<{ request: SegmentRequest; isStart: boolean }> {
  const { title, version, slots, ranges } = row;
  let starts = row.starts;
  for (let index = 0; index < ranges.length; index += 2) {
    for (let slot = ranges[index] ?? 0; slot < Math.min(slots, ranges[index + 1] ?? 0); slot++) {
      yield { request: { title, version, slots, slot, span: 1 }, isStart: starts-- > 0 };
    }
  }
}

/** Adds another node's rows to the estimate of that node's demand. Only the ladders' tracks matter there. */
export function recordRows(demand: Demand, rows: readonly DemandRow[]): void {
  const unpriced = { fromSourceSeconds: 0, decodeSeconds: 0, encodeSeconds: 0 };
  for (const row of rows) {
    const name = row.fullLadder ?? row.ladder;
    demand.ladders.describe(
      name,
      row.tracks.map((track) => ({ track, ...unpriced })),
    );
    const record = demand.ladders.named(name);
    if (record) {
      for (const { request, isStart } of requestsOf(row)) {
        demand.recordSegment(request, record, isStart);
      }
    }
  }
}
