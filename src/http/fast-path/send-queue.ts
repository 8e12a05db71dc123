import type { ServerResponse } from 'node:http';

/**
 * Sends bodies together, once the requests that are waiting have been read. Copying a segment to a socket
 * empties the processor's caches, and a request that is handled between two such copies costs far more.
 */
export class SendQueue {
  #waiting: { response: ServerResponse; body: Buffer }[] = [];

  add(response: ServerResponse, body: Buffer): void {
    if (this.#waiting.push({ response, body }) === 1) {
      setImmediate(() => this.#send());
    }
  }

  #send(): void {
    const waiting = this.#waiting;
    this.#waiting = [];
    for (const { response, body } of waiting) {
      response.end(body);
    }
  }
}
