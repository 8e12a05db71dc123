import { hashPair, hashText } from '../policy/collections/hash.js';
import { SetupError } from '../problem.js';
import type { Topology } from '../sim/topology/topology.js';
import { type Entry, excerpt, readable } from './log/entry.js';

const MAX_SPELLINGS = 10_000;

/** Sends each request to a node: the one that its line names, or else one for its client. */
export class Sites {
  /** By node. */
  readonly requests: number[];
  readonly #topology: Topology;
  readonly #bySpelling = new Map<string, number>();
  readonly #routes = { named: 0, hashed: 0, dealt: 0 };

  constructor(topology: Topology) {
    this.#topology = topology;
    this.requests = topology.nodes.map(() => 0);
  }

  get note(): string {
    const words = {
      named: 'to the site that the log names',
      hashed: 'to a site by a hash of the client, since the log names no site',
      dealt: 'to a site at random, since the log names neither site nor client',
    };
    const { named, hashed, dealt } = this.#routes;
    const parts = [named && words.named, hashed && words.hashed, dealt && words.dealt].filter(Boolean);
    return `Requests go ${parts.join('; others ')}.`;
  }

  assign({ site, client }: Entry, line: number, file: string): number {
    const { length } = this.requests;
    let node: number;
    if (site !== '' && site !== '-') {
      this.#routes.named++;
      node = this.#bySpelling.get(site) ?? this.#find(site, `Line ${line} of ${file}`);
    } else if (client !== '' && client !== '-') {
      this.#routes.hashed++;
      node = (hashText(client) >>> 0) % length;
    } else {
      node = (hashPair(0, this.#routes.dealt++) >>> 0) % length;
    }
    this.requests[node] = (this.requests[node] ?? 0) + 1;
    return node;
  }

  #find(site: string, where: string): number {
    const { name, nodes } = this.#topology;
    const folded = (text: string) => text.normalize().toLowerCase();
    const exact = nodes.indexOf(readable(site));
    const node = exact >= 0 ? exact : nodes.map(folded).indexOf(folded(readable(site)));
    if (node < 0) {
      throw new SetupError(
        `${where} has the site "${excerpt(site)}", which is no node of ${name}. Add it there, or ignore the column with --columns site=none.`,
      );
    }
    if (this.#bySpelling.size < MAX_SPELLINGS) {
      this.#bySpelling.set(site, node);
    }
    return node;
  }
}
