/** Work under way: a promise, or an object with the promise of its result. */
type Work = Promise<unknown> | { readonly result: Promise<unknown> };

/** Coalesces work: all who ask for a key while its work is under way share that work. Nothing is kept after. */
export class SingleFlight<Key, Flight extends Work> {
  readonly #flights = new Map<Key, Flight>();

  get(key: Key): Flight | undefined {
    return this.#flights.get(key);
  }

  has(key: Key): boolean {
    return this.#flights.has(key);
  }

  /** Joins the key's flight, or starts one if there is none. */
  run(key: Key, start: () => Flight): Flight {
    return this.#flights.get(key) ?? this.lead(key, start());
  }

  /** Makes this the flight that others join. One that it replaces goes on for those who have it. */
  lead(key: Key, flight: Flight): Flight {
    const forget = () => {
      if (this.#flights.get(key) === flight) {
        this.#flights.delete(key);
      }
    };
    const work: Work = flight;
    this.#flights.set(key, flight);
    (work instanceof Promise ? work : work.result).then(forget, forget);
    return flight;
  }
}
