import { type Ladder, MAX_VERSIONS } from './graph.js';

/** Titles of further shapes are valued object by object. */
const MAX_LADDERS = 20_000;
/** When a ladder has had this many requests, its counts are halved. */
const MAX_REQUESTS = 200_000;
/** Each version starts with this many requests, in slots. A viewer's are all for the same few. */
const PRIOR_REQUESTS = 20;

/** One shape of title: what its versions cost, and how its viewers divide among them. */
export interface LadderRecord {
  name: string;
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

  /** Introduces a ladder, or gives a known one its latest costs. */
  describe(name: string, versions: Ladder): void {
    const ladder = versions.slice(0, MAX_VERSIONS);
    const known = this.#byName.get(name);
    if (known) {
      known.ladder = ladder;
    } else if (this.saved.length < MAX_LADDERS) {
      const requests = ladder.map(() => 0);
      const record = { name, number: this.saved.length, ladder, requests, shares: [...requests] };
      reshare(record);
      this.saved.push(record);
      this.#byName.set(name, record);
    }
  }

  recordRequest(record: LadderRecord, version: number, slots: number): void {
    const count = (record.requests[version] ?? 0) + slots;
    record.requests[version] = count;
    if (count > MAX_REQUESTS) {
      record.requests = record.requests.map((each) => each / 2);
    }
    reshare(record);
  }
}

function reshare({ ladder, requests, shares }: LadderRecord): void {
  let first = 0;
  let total = 0;
  for (let index = 0; index < ladder.length; index++) {
    total += (requests[index] ?? 0) + PRIOR_REQUESTS;
    if (ladder[index + 1]?.track !== ladder[index]?.track) {
      for (; first <= index; first++) {
        shares[first] = ((requests[first] ?? 0) + PRIOR_REQUESTS) / total;
      }
      total = 0;
    }
  }
}
