import { LRUCache } from 'lru-cache';
import type { Clock } from '../clock.js';
import { isExtra } from '../media/renditions.js';
import { isRevisedId } from '../media/revisions.js';
import { isProblem } from '../problem.js';
import type { ObjectSpec } from '../vod/fill/object-spec.js';

/** After this long a node is asked again, since it may have been upgraded. */
const REMEMBER_MS = 60_000;

/** The extra, added and corrected renditions that other nodes turn out to lack, for their release or their settings. */
export class UnknownRenditions {
  readonly #lacking: LRUCache<string, true>;

  constructor(clock: Clock) {
    this.#lacking = new LRUCache({ max: 10_000, ttl: REMEMBER_MS, perf: clock });
  }

  has(node: string, spec: ObjectSpec): boolean {
    const id = idOf(node, spec);
    return id !== undefined && this.#lacking.has(id);
  }

  /** Returns whether the error says that the node lacks the rendition. */
  learn(node: string, spec: ObjectSpec, error: unknown): boolean {
    const id = isProblem(error, 'not-found', 'conflict') ? idOf(node, spec) : undefined;
    if (id !== undefined) {
      this.#lacking.set(id, true);
    }
    return id !== undefined;
  }
}

/** Undefined for what every node knows. */
function idOf(node: string, { asset, ref, segment }: ObjectSpec): string | undefined {
  const mayBeAdded = segment?.rendition.kind === 'encoded' && segment.title.probe.ladder !== undefined;
  return 'renditionId' in ref &&
    (isRevisedId(ref.renditionId) || mayBeAdded || (segment && isExtra(segment.rendition)))
    ? `${node} ${asset.key} ${ref.renditionId}`
    : undefined;
}
