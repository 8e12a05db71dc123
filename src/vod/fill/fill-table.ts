import { SingleFlight } from '../../single-flight.js';
import type { Trace } from '../../trace.js';
import { Fill, type FillResult, type Joiner } from './fill.js';
import type { ObjectSpec } from './object-spec.js';

/** Obtains an object that the store lacks, feeding the fill as it comes. `app/wire-miss-path.ts` chooses the node's. */
export type MissHandler = (spec: ObjectSpec, fill: Fill) => Promise<FillResult>;

/**
 * Where on its way a miss is coalesced. A fill only waits for one of a later stage, here or at another
 * node, so two nodes that ask each other for one object cannot wait in a circle.
 * - `request`: this node's clients and prefetches.
 * - `coordination`: all nodes of a mesh, at the one that owns the segment's range.
 * - `upstream`: this node and its children, on the way to a parent or to this node's workers.
 *
 * A lone node has only the first.
 */
export type FillStage = 'request' | 'coordination' | 'upstream';

export interface Join {
  stage: FillStage;
  joiner: Joiner;
  trace: Trace;
}

/** A node's fills in progress: one for each object at each stage, however many ask. */
export class FillTable {
  readonly #flights = new SingleFlight<string, Fill>();

  has(stage: FillStage, spec: ObjectSpec): boolean {
    return this.#joinable(`${stage} ${fillId(spec)}`) !== undefined;
  }

  /** The caller must retain the fill before it awaits anything. @param handleMiss Runs unless the join is collapsed. */
  join(
    spec: ObjectSpec,
    { stage, joiner, trace }: Join,
    handleMiss: MissHandler,
  ): { fill: Fill; collapsed: boolean } {
    const key = `${stage} ${fillId(spec)}`;
    const running = this.#joinable(key);
    const fill = running ?? this.#flights.lead(key, new Fill((own) => handleMiss(spec, own), trace));
    fill.countJoin(joiner);
    if (running && joiner !== 'prefetch') {
      const endStage = trace.begin('collapsed', { leader: running.trace.id });
      running.result.then(
        () => endStage(running.info.detail),
        () => endStage('failed'),
      );
    }
    return { fill, collapsed: running !== undefined };
  }

  #joinable(key: string): Fill | undefined {
    const fill = this.#flights.get(key);
    return fill?.phase === 'abandoned' ? undefined : fill;
  }
}

/** What was begun before a purge is of no use after it. */
export function fillId({ key, asset }: ObjectSpec): string {
  return `${key}/${asset.epoch.serial}`;
}
