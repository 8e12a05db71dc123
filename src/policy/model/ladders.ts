import { type Ladder, MAX_VERSIONS } from './graph.js';

/** Titles of further shapes are valued object by object. */
const MAX_LADDERS = 20_000;
/** When a ladder has had this many requests, its counts are halved. */
const MAX_REQUESTS = 200_000;
/** Each version starts with this many requests, in slots. A viewer's are all for the same few. */
const PRIOR_REQUESTS = 20;
/** Counts that are taken over from a core ladder are scaled down to this, so that the new versions soon get their share. */
const MAX_INHERITED_REQUESTS = 1000;

/** The first versions of a ladder, which are all that an earlier release has of such a title. */
export interface CoreLadder {
  name: string;
  versions: number;
}

/** One shape of title: what its versions cost, and how its viewers divide among them. */
export interface LadderRecord {
  name: string;
  /** What an earlier release calls it, if that differs: in its cache folder, and in what it tells other nodes. */
  coreName?: string | undefined;
  number: number;
  ladder: Ladder;
  requests: number[];
  /** Each version's share of its track's requests. */
  shares: number[];
}

export class Ladders {
  /** By number. */
  readonly saved: LadderRecord[];
  readonly #byName: Map<string, LadderRecord>;

  constructor(saved: LadderRecord[] = []) {
    this.saved = saved;
    this.#byName = new Map(saved.map((record) => [record.name, record]));
  }

  named(name: string): LadderRecord | undefined {
    return this.#byName.get(name);
  }

  /**
   * Introduces a ladder, or gives a known one its latest costs. A known one may grow, as when a node begins
   * to encode another codec. It never shrinks, since segments of its last versions may still be held.
   */
  describe(name: string, versions: Ladder, core?: CoreLadder): void {
    const record = this.#byName.get(name) ?? this.#add(name, core);
    if (!record) {
      return;
    }
    record.ladder = [...versions, ...record.ladder.slice(versions.length)].slice(0, MAX_VERSIONS);
    record.requests = record.ladder.map((_, version) => record.requests[version] ?? 0);
    record.coreName ??= core?.name;
    reshare(record);
  }

  recordRequest(record: LadderRecord, version: number, slots: number): void {
    const count = (record.requests[version] ?? 0) + slots;
    record.requests[version] = count;
    if (count > MAX_REQUESTS) {
      record.requests = record.requests.map((each) => each / 2);
    }
    reshare(record);
  }

  #add(name: string, core: CoreLadder | undefined): LadderRecord | undefined {
    if (this.saved.length >= MAX_LADDERS) {
      return undefined;
    }
    const earlier = (core && this.#byName.get(core.name)?.requests.slice(0, core.versions)) ?? [];
    const scale = Math.min(1, MAX_INHERITED_REQUESTS / Math.max(1, ...earlier));
    const requests = earlier.map((count) => scale * count);
    const record = { name, number: this.saved.length, ladder: [], requests, shares: [] };
    this.saved.push(record);
    this.#byName.set(name, record);
    return record;
  }
}

function reshare({ ladder, requests, shares }: LadderRecord): void {
  const totals = [0, 0];
  let version = 0;
  for (const { track } of ladder) {
    totals[track] = (totals[track] ?? 0) + (requests[version++] ?? 0) + PRIOR_REQUESTS;
  }
  version = 0;
  for (const { track } of ladder) {
    shares[version] = ((requests[version] ?? 0) + PRIOR_REQUESTS) / (totals[track] ?? 1);
    version++;
  }
}
