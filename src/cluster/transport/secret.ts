import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { Problem } from '../../problem.js';

export const MAC_BYTES = 16;
/** How far two nodes' clocks may differ, and so how long a request that was overheard can be sent again. */
const MAX_SKEW_MS = 5 * 60_000;

type Part = string | Uint8Array;

/** The cluster secret. It never travels: what nodes say to each other carries an HMAC made with it. */
export class Secret {
  readonly #key: Buffer;

  constructor(text: string) {
    this.#key = Buffer.from(text);
  }

  mac(...parts: Part[]): Buffer {
    const hmac = createHmac('sha256', this.#key);
    for (const part of parts) {
      hmac.update(`${Buffer.byteLength(part)}:`).update(part);
    }
    return hmac.digest().subarray(0, MAC_BYTES);
  }

  matches(mac: Uint8Array, ...parts: Part[]): boolean {
    return mac.length === MAC_BYTES && timingSafeEqual(mac, this.mac(...parts));
  }

  /** A request's `Authorization`. Its answer is bound to the nonce. */
  authorise(route: string, body: Uint8Array): { header: string; nonce: string } {
    const nonce = `${Date.now()}.${randomBytes(12).toString('base64url')}`;
    return {
      nonce,
      header: `Weir ${nonce}.${this.mac('request', nonce, route, body).toString('base64url')}`,
    };
  }

  /** Returns the request's nonce, or throws. */
  verify(header: string | undefined, route: string, body: Uint8Array): string {
    const [, nonce = '', timeMs, mac = ''] =
      /^Weir ((\d{1,15})\.[\w-]{16})\.([\w-]{22})$/.exec(header ?? '') ?? [];
    if (!this.matches(Buffer.from(mac, 'base64url'), 'request', nonce, route, body)) {
      throw new Problem('not-a-peer', 'The request was not signed with the same --cluster-secret.');
    }
    if (Math.abs(Date.now() - Number(timeMs)) > MAX_SKEW_MS) {
      throw new Problem(
        'not-a-peer',
        `The two nodes' clocks differ by over ${MAX_SKEW_MS / 60_000} minutes.`,
      );
    }
    return nonce;
  }

  /** A message for NATS, which is good for one subject or key only. */
  seal(subject: string, message: unknown): Buffer {
    const json = Buffer.from(JSON.stringify(message));
    return Buffer.concat([this.mac('message', subject, json), json]);
  }

  /** Undefined if it was not sealed with this secret. */
  unseal(subject: string, bytes: Uint8Array): unknown {
    const json = bytes.subarray(MAC_BYTES);
    return this.matches(bytes.subarray(0, MAC_BYTES), 'message', subject, json)
      ? JSON.parse(new TextDecoder().decode(json))
      : undefined;
  }
}
