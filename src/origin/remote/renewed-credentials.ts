import { setTimeout } from 'node:timers/promises';
import type { Logger } from 'pino';
import { errorMessage, Problem } from '../../problem.js';
import type { AwsIdentity } from './sigv4.js';

/** How long before their expiry credentials are renewed, and how often those that state none. */
const RENEWAL_MS = 5 * 60_000;
const MIN_PAUSE_MS = 2000;
const TIMEOUT_MS = 10_000;

type Credentials = Omit<AwsIdentity, 'region'> & { expiration?: Date | undefined };

export interface CredentialSource {
  /** Completes "credentials from …". Clients see it. */
  name: string;
  fetch(): Promise<Credentials>;
}

/** Renews ahead of expiry, so that no request waits. AWS's own cache never reads a profile's rewritten keys. */
export class RenewedCredentials {
  readonly #source: CredentialSource;
  readonly #log: Pick<Logger, 'warn'> | undefined;
  #current: Credentials | undefined;
  #renewal: Promise<void> | undefined;
  #renewAtMs = 0;
  #pausedUntilMs = 0;
  #isFailing = false;

  constructor(source: CredentialSource, log: Pick<Logger, 'warn'> | undefined) {
    this.#source = source;
    this.#log = log;
  }

  /** Having none is an outage, in which the cache plays on. */
  async get(): Promise<Credentials> {
    if (Date.now() >= Math.max(this.#renewAtMs, this.#pausedUntilMs)) {
      this.#renewal ??= this.#renew().finally(() => {
        this.#renewal = undefined;
      });
    }
    if (!this.#current || hasExpired(this.#current)) {
      await this.#renewal;
    }
    if (!this.#current || hasExpired(this.#current)) {
      throw new Problem(
        'origin-failed',
        `Weir could not get AWS credentials from ${this.#source.name}. Its log says why.`,
      );
    }
    return this.#current;
  }

  /** They may have expired sooner than they said. */
  renewSoon(): void {
    this.#renewAtMs = 0;
  }

  async #renew(): Promise<void> {
    try {
      const fresh = await Promise.race([this.#source.fetch(), setTimeout(TIMEOUT_MS, null, { ref: false })]);
      if (!fresh || hasExpired(fresh)) {
        throw new Error(fresh ? 'They have already expired.' : `No answer came in ${TIMEOUT_MS / 1000} s.`);
      }
      const leftMs = (fresh.expiration?.getTime() ?? Date.now() + 2 * RENEWAL_MS) - Date.now();
      this.#current = fresh;
      this.#renewAtMs = Date.now() + Math.max(leftMs - RENEWAL_MS, leftMs / 2);
      this.#isFailing = false;
    } catch (error) {
      if (!this.#isFailing) {
        this.#log?.warn(`Could not get AWS credentials from ${this.#source.name}: ${errorMessage(error)}`);
      }
      this.#isFailing = true;
    }
    this.#pausedUntilMs = Date.now() + MIN_PAUSE_MS;
  }
}

function hasExpired({ expiration }: Credentials): boolean {
  return expiration !== undefined && expiration.getTime() <= Date.now();
}
