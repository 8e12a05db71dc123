import type { Identity } from '../cluster/membership/identity.js';
import type { Members } from '../cluster/membership/members.js';
import type { Parents } from '../cluster/membership/parents.js';
import type { RangeOwners } from '../cluster/membership/range-owners.js';
import type { MeshTopology } from '../cluster/membership/topology.js';
import type { PeerClient } from '../cluster/transport/peer-client.js';
import { REFINED, REFINEMENT } from '../cluster/transport/protocol.js';
import { hashText } from '../policy/collections/hash.js';
import { Problem } from '../problem.js';
import { contentHash } from '../store/object.js';
import type { EncodedRef } from '../vod/refine/candidates.js';
import type { Refined, RefinePeers } from '../vod/refine/refiner.js';

const ASKING = { timeoutMs: () => 5000 };

export interface SharedRefinementsDeps {
  self: Identity;
  client: PeerClient;
  parents: Parents;
  /** Set in a mesh. */
  membership: { members: Members; topology: MeshTopology; rangeOwners: RangeOwners } | undefined;
}

/**
 * Has a mesh refine a segment once, and a child take its parent's result. A result is shared only
 * among holders of the same old bytes, since those are what it was measured against.
 */
export class SharedRefinements implements RefinePeers {
  readonly #deps: SharedRefinementsDeps;

  constructor(deps: SharedRefinementsDeps) {
    this.#deps = deps;
  }

  async find(
    { graph, rendition, index }: EncodedRef,
    key: string,
    hash: string,
  ): Promise<Refined | 'theirs' | 'ours'> {
    const { self, parents, membership } = this.#deps;
    const { title, version, slot } = graph.placeOf(rendition, index);
    const holders = membership?.topology.reachable.filter(({ digest }) =>
      digest.has(hashText(title), version, slot),
    );
    for (const { url } of [...(holders ?? []).map(({ member }) => member), ...parents.usable]) {
      const answer = await this.#ask(url, key, hash);
      if (typeof answer === 'object') {
        return answer;
      }
    }
    const claimant = await membership?.rangeOwners.of(`refine-${contentHash(key + hash)}`, 0);
    const other =
      claimant === undefined || claimant === self.name ? undefined : membership?.members.named(claimant);
    const answer = other ? await this.#ask(other.url, key, hash) : 'none';
    return answer === 'none' ? 'ours' : answer === 'working' ? 'theirs' : answer;
  }

  /** To every node, since the directory lags, and does not list what is only in memory. */
  async announce(key: string, fromHash: string): Promise<void> {
    const { self, client, membership } = this.#deps;
    const news = { key, fromHash, name: self.name };
    await Promise.allSettled(
      (membership?.topology.reachable ?? []).map(({ member }) =>
        client.call(member.url, REFINED, news, ASKING),
      ),
    );
  }

  /** The result that a node has announced. */
  async fetchFrom(name: string, key: string, fromHash: string): Promise<Refined | undefined> {
    const member = this.#deps.membership?.members.named(name);
    const answer = member && (await this.#ask(member.url, key, fromHash));
    return typeof answer === 'object' ? answer : undefined;
  }

  /** A node that fails, or is of a release without refinement, has none. */
  async #ask(url: string, key: string, fromHash: string): Promise<Refined | 'working' | 'none'> {
    try {
      const { head, body } = await this.#deps.client.call(url, REFINEMENT, { key, fromHash }, ASKING);
      return head.state === 'done' ? { body: body.length > 0 ? body : undefined } : head.state;
    } catch (error) {
      if (error instanceof Problem) {
        return 'none';
      }
      throw error;
    }
  }
}
