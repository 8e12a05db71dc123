import { Reservations } from '../policy/admission.js';
import type { PerResource, Resource } from '../policy/scarcity.js';
import type { Needs } from './needs.js';
import type { PlayableRef } from './orders.js';
import type { Pressure } from './pressure.js';
import type { Course } from './viewings.js';

/** The reservations of the viewers who were playing at one moment, and of those who have come since. */
export class Ledger {
  readonly reservations = new Reservations();
  readonly #needs: Needs;
  /** Who is about to have each segment made, or each stretch of a source fetched. */
  readonly #claims = new Map<string, Course>();
  readonly #entries = new Map<Course, PerResource>();

  constructor(needs: Needs) {
    this.#needs = needs;
  }

  /** @param course Its present reservation would give way. */
  shortFor(ref: PlayableRef, course: Course | undefined, { limits, behind }: Pressure): Resource | undefined {
    const own = (course && this.#entries.get(course)) ?? { cpu: 0, network: 0 };
    const need = this.#needs.of(ref, (name) => (this.#claims.get(name) ?? course) !== course);
    this.reservations.add(own, -1);
    const short = this.reservations.shortFor(need, limits, behind);
    this.reservations.add(own);
    return short;
  }

  enter(course: Course): void {
    const claim = (name: string) => {
      const holder = this.#claims.get(name) ?? course;
      this.#claims.set(name, holder);
      return holder !== course;
    };
    if (course.granted) {
      const need = this.#needs.of(course.granted, claim);
      this.#entries.set(course, need);
      this.reservations.add(need);
    }
  }

  strike(course: Course): void {
    const need = this.#entries.get(course);
    if (need) {
      this.#entries.delete(course);
      this.reservations.add(need, -1);
    }
  }
}
