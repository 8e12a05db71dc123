import type { Candidate } from '../eviction.js';
import { LfuGdsf } from './lfu-gdsf.js';

/** LFU over originals only (FVO) or outputs only (TVO). */
export class FvoTvo extends LfuGdsf {
  readonly #role: () => Candidate['role'];

  /** @param role Asked at each admission. What is held of the other role ages out. */
  constructor(capacityBytes: number, role: () => Candidate['role']) {
    super(capacityBytes);
    this.#role = role;
  }

  override admit(candidate: Candidate): string[] {
    if (candidate.history === 'reloaded' || candidate.role === undefined || candidate.role === this.#role()) {
      return super.admit(candidate);
    }
    this.forget(candidate.key);
    return [candidate.key];
  }
}
