import { FairReservations } from '../../policy/admission/fair-reservations.js';
import type { PerResource, Resource } from '../../policy/model/resource-weights.js';
import type { PlayableRef } from '../fill/object-spec.js';
import type { Needs } from './cost-estimator.js';
import type { Course } from './sessions.js';

/** The reservations of the viewers who were playing at one moment, and of those who have come since. */
export class Ledger {
  readonly reservations: FairReservations<Course>;
  readonly #needs: Needs;
  /** Who is about to have each segment made, or each stretch of a source fetched. */
  readonly #claims = new Map<string, Course>();

  constructor(needs: Needs, capacity: PerResource) {
    this.#needs = needs;
    this.reservations = new FairReservations(capacity);
  }

  has(course: Course): boolean {
    return this.reservations.has(course);
  }

  /** @param course Its present reservation would give way. */
  shortFor(
    ref: PlayableRef,
    address: string | undefined,
    course: Course | undefined,
    behind: Resource | undefined,
  ): Resource | undefined {
    const need = this.#needs.of(ref, (name) => (this.#claims.get(name) ?? course) !== course);
    return this.reservations.shortFor(need, behind, address, course);
  }

  enter(course: Course): void {
    const { granted, address, isProvisional } = course;
    if (!granted) {
      return;
    }
    const names: string[] = [];
    const need = this.#needs.of(granted, (name) => {
      names.push(name);
      return (this.#claims.get(name) ?? course) !== course;
    });
    const isLead = granted.graph.isLead(granted.rendition);
    if (this.reservations.add(course, { need, address, isProvisional, isLead })) {
      for (const name of names.filter((each) => !this.#claims.has(each))) {
        this.#claims.set(name, course);
      }
    }
  }

  strike(course: Course): void {
    this.reservations.remove(course);
  }
}
