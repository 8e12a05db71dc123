import { FairReservations } from '../../policy/admission/fair-reservations.js';
import type { PerResource, Resource } from '../../policy/model/resource-weights.js';
import type { PlayableRef } from '../fill/object-spec.js';
import type { CostEstimator } from './cost-estimator.js';
import type { TrackState } from './sessions.js';

/** The reservations of the viewers who were playing at one moment, and of those who have come since. */
export class ReservationTable {
  readonly reservations: FairReservations<TrackState>;
  readonly #estimator: CostEstimator;
  /** Who is about to have each segment made, or each range of a source fetched. */
  readonly #claims = new Map<string, TrackState>();

  constructor(estimator: CostEstimator, capacity: PerResource) {
    this.#estimator = estimator;
    this.reservations = new FairReservations(capacity);
  }

  has(track: TrackState): boolean {
    return this.reservations.has(track);
  }

  /** @param track Its present reservation would give way. */
  shortFor(
    ref: PlayableRef,
    address: string | undefined,
    track: TrackState | undefined,
    backloggedOn: Resource | undefined,
  ): Resource | undefined {
    const need = this.#estimator.of(ref, (name) => (this.#claims.get(name) ?? track) !== track);
    return this.reservations.shortFor(need, backloggedOn, address, track);
  }

  enter(track: TrackState): void {
    const { granted, address, isProvisional } = track;
    if (!granted) {
      return;
    }
    const names: string[] = [];
    const need = this.#estimator.of(
      granted,
      (name) => (this.#claims.get(name) ?? track) !== track,
      (name) => names.push(name),
    );
    const isLead = granted.graph.isLead(granted.rendition);
    if (this.reservations.add(track, { need, address, isProvisional, isLead })) {
      for (const name of names.filter((each) => !this.#claims.has(each))) {
        this.#claims.set(name, track);
      }
    }
  }

  release(track: TrackState): void {
    this.reservations.remove(track);
  }
}
