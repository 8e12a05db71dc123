import { Problem } from '../../problem.js';

/** The other node, or the way to it, is at fault. A problem that it only reports is a plain `Problem`. */
export class PeerFailure extends Problem {
  /** Completes "The node …". */
  readonly reason: string;

  constructor(reason: string) {
    super('origin-failed', `Another node ${reason}.`);
    this.reason = reason;
  }
}

/** It is alive, but has been too long in sending anything of use. */
export class PeerTooSlow extends PeerFailure {}

/** Not a byte has come from it for longer than a working node is ever silent. */
export class PeerSilent extends PeerFailure {}

/** Nothing takes its connections, or a proxy says so, as while it restarts. */
export class PeerUnreachable extends PeerFailure {}
