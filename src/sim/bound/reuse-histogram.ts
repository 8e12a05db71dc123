const BUCKETS_PER_DOUBLING = 8;
/** Savings for a unit of room run from 2 to the minus this, to 2 to this. */
const DOUBLINGS = 128;
const BUCKETS = 2 * DOUBLINGS * BUCKETS_PER_DOUBLING;

/**
 * The intervals between requests for one object, by what each saves for its room, which is bytes × time.
 * Filling the room with the best is PFOO-L, from Berger, Beckmann and Harchol-Balter, "Practical Bounds on Optimal
 * Caching with Variable Object Sizes", SIGMETRICS 2018. Buckets take the place of its sort.
 */
export class ReuseHistogram {
  readonly #savings = new Float64Array(BUCKETS);
  readonly #rooms = new Float64Array(BUCKETS);

  add(saving: number, room: number): void {
    if (saving > 0) {
      const exact = Math.floor(BUCKETS_PER_DOUBLING * (Math.log2(saving / room) + DOUBLINGS));
      const bucket = Math.max(0, Math.min(BUCKETS - 1, exact));
      this.#savings[bucket] = (this.#savings[bucket] ?? 0) + saving;
      this.#rooms[bucket] = (this.#rooms[bucket] ?? 0) + room;
    }
  }

  /** No intervals that fit save more. `rent` is about what the last unit of room earns. */
  fill(room: number): { saving: number; rent: number } {
    let [saving, left, rent] = [0, room, 0];
    for (let bucket = BUCKETS - 1; bucket >= 0; bucket--) {
      const [adds, takes] = [this.#savings[bucket] ?? 0, this.#rooms[bucket] ?? 0];
      if (takes > 0) {
        rent = 2 ** ((bucket + 1) / BUCKETS_PER_DOUBLING - DOUBLINGS);
      }
      if (takes > left) {
        return { saving: saving + Math.min(adds, rent * left), rent };
      }
      saving += adds;
      left -= takes;
    }
    return { saving, rent };
  }
}
