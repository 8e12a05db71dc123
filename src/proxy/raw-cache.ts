import type { Clock } from '../clock.js';
import type { Remote } from '../origin/origin.js';
import { isSafe } from '../origin/remote/client.js';
import { isOutage, withRetries } from '../origin/remote/retry.js';
import { isProblem, Problem } from '../problem.js';
import { SingleFlight } from '../single-flight.js';
import type { Blocks } from '../store/blocks/blocks.js';
import type { CacheStatus, ForwardReason } from '../store/cache-status.js';
import type { Store } from '../store/store.js';
import type { RawAnswer, RawRequest, RawSource } from './answer.js';
import { Bodies, type CacheRequest, type OpenBody } from './bodies.js';
import { parseByteRange } from './byte-range.js';
import { Entries, type Entry, variantHash } from './entries.js';
import { type Exchange, exchange, relay, type UpstreamRequest } from './exchange.js';
import { fieldOf, forwardedHeaders, without } from './fields.js';
import {
  ageSeconds,
  conditionsFor,
  confirms,
  directivesOf,
  freshened,
  isStorable,
  lifetimeSeconds,
  reuseOf,
  standsInFor,
} from './rules.js';

/** With a stored response to fall back on, the origin gets one short try. */
const TIMEOUT_WITH_FALLBACK_MS = [3000];
const TIMEOUT_MS = [6000, 12_000];
const RELAY_TIMEOUT_MS = 18_000;

interface RangedRequest extends CacheRequest {
  range: string | undefined;
}

type Stored = OpenBody & { entry: Entry };

/** `/raw` over a remote origin: a shared HTTP cache (RFC 9111). */
export class RawCache implements RawSource {
  readonly #remote: Remote;
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #entries: Entries;
  readonly #bodies: Bodies;
  readonly #heuristicLimitSeconds: number;
  /** The request that is at the origin for each target. Others wait, and then look in the cache again. */
  readonly #underWay = new SingleFlight<string, Promise<RawAnswer>>();

  /** @param scope See `Origin.scopeOf`. */
  constructor(remote: Remote, store: Store, blocks: Blocks, revalidateMs: number, clock: Clock, scope = '') {
    this.#clock = clock;
    this.#remote = remote;
    this.#store = store;
    this.#entries = new Entries(store, scope);
    this.#bodies = new Bodies(remote, store, blocks, this.#entries);
    this.#heuristicLimitSeconds = revalidateMs / 1000;
  }

  async answer(raw: RawRequest): Promise<RawAnswer> {
    const { isWebServer, hasCredentials } = this.#remote;
    const headers = isWebServer ? forwardedHeaders(raw.headers) : {};
    if (hasCredentials) {
      delete headers.authorization;
    }
    const request = {
      epoch: this.#store.epoch(raw.path),
      target: raw.encodedPath + (isWebServer ? raw.query : ''),
      headers,
      range: raw.headers.range,
    };
    return isSafe(raw.method) ? this.#read(request, raw.method) : this.#writeThrough(request, raw);
  }

  /** @param waited Why the first look was not enough, if the request has since waited for another. */
  async #read(request: RangedRequest, method: string, waited?: ForwardReason): Promise<RawAnswer> {
    const found = await this.#entries.find(request.target, request.headers);
    const body = typeof found === 'string' ? undefined : await this.#bodies.open(request, found.body);
    const stored = body && typeof found !== 'string' ? { ...body, entry: found } : undefined;
    const reuse =
      stored &&
      reuseOf(
        stored.entry,
        request.headers,
        ageSeconds(stored.entry, this.#clock.wallMs()),
        this.#lifetime(stored.entry),
      );
    const underWay = this.#underWay.get(request.target);
    if (stored && (reuse === 'fresh' || reuse === 'while-revalidating')) {
      if (reuse === 'while-revalidating' && !underWay) {
        this.#lead({ ...request, range: undefined }, stored, 'stale').then(discard, () => {});
      }
      return this.#fromStore(request, stored, waited && { reason: waited, collapsed: true });
    }
    if (directivesOf(request.headers['cache-control']).has('only-if-cached')) {
      throw new Problem(
        'origin-timeout',
        'The request says only-if-cached, and no fresh response is cached.',
      );
    }
    const reason =
      typeof found === 'string' ? found : !stored ? 'uri-miss' : reuse === 'stale' ? 'stale' : 'request';
    if (underWay && !waited) {
      const shared = await underWay.catch((error) =>
        isOutage(error) && !stored ? Promise.reject(error) : undefined,
      );
      // The origin has just failed someone else, and asking it again would only double the wait.
      const failed =
        shared?.cacheStatus.hit === false &&
        shared.cacheStatus.reason === 'stale' &&
        shared.cacheStatus.originStatus === undefined;
      return failed && stored && this.#mayServeStale(undefined, request, stored)
        ? this.#fromStore(request, stored, { reason: 'stale', collapsed: true })
        : this.#read(request, method, reason);
    }
    if (method === 'HEAD' && !stored) {
      return this.#fromOrigin(
        request,
        await relay(this.#upstream(request, RELAY_TIMEOUT_MS), method),
        reason,
        false,
      );
    }
    return this.#lead(request, stored, reason);
  }

  #lead(request: RangedRequest, stored: Stored | undefined, reason: ForwardReason): Promise<RawAnswer> {
    return this.#underWay.lead(request.target, this.#fetch(request, stored, reason));
  }

  async #fetch(
    request: RangedRequest,
    stored: Stored | undefined,
    reason: ForwardReason,
  ): Promise<RawAnswer> {
    const asked = { ...request, headers: { ...request.headers, ...(stored && conditionsFor(stored.entry)) } };
    const fallback = stored && this.#mayServeStale(undefined, request, stored) ? stored : undefined;
    let result: Exchange;
    try {
      const schedule = fallback ? TIMEOUT_WITH_FALLBACK_MS : TIMEOUT_MS;
      result = await withRetries((timeoutMs) => exchange(this.#upstream(asked, timeoutMs)), schedule);
    } catch (error) {
      if (fallback && isOutage(error)) {
        return this.#fromStore(request, fallback, { reason: 'stale' });
      }
      if (isProblem(error, 'not-found', 'origin-refused')) {
        this.#entries.invalidate(request.target);
      }
      // Section 5.2.2.2 asks for a 504 where a stale response is at hand and may not be used.
      throw stored && isOutage(error)
        ? new Problem('origin-timeout', `${error.message} The cached response may not be used stale.`)
        : error;
    }
    const { head } = result;
    if (stored && head.status === 304) {
      if (!confirms(head.fields, stored.entry.fields)) {
        return this.#fetch(request, undefined, reason);
      }
      const entry = {
        ...stored.entry,
        ...head,
        status: stored.entry.status,
        fields: freshened(stored.entry.fields, head.fields),
      };
      const kept = isStorable(entry, request.headers)
        ? { ...entry, variant: variantHash(entry, request.headers) }
        : undefined;
      await this.#entries.replace(request.epoch, request.target, request.headers, kept);
      return this.#fromStore(request, { ...stored, entry }, { reason, originStatus: 304 });
    }
    if (stored && this.#mayServeStale(head.status, request, stored)) {
      discard(this.#bodies.take(request, result, false));
      return this.#fromStore(request, stored, { reason: 'stale', originStatus: head.status });
    }
    return this.#fromOrigin(request, result, reason, true);
  }

  async #fromOrigin(
    request: RangedRequest,
    result: Exchange,
    reason: ForwardReason,
    mayStore: boolean,
  ): Promise<RawAnswer> {
    const { head } = result;
    const { body, place } = this.#bodies.take(request, result, mayStore && isStorable(head, request.headers));
    // A passing error says nothing against what is stored.
    if (place || (mayStore && head.status < 500)) {
      const entry = place && { ...head, variant: variantHash(head, request.headers), body: place };
      await this.#entries.replace(request.epoch, request.target, request.headers, entry);
    }
    return {
      status: head.status,
      fields: head.fields,
      body,
      cacheStatus: { hit: false, detail: this.#upstreamKind, reason, originStatus: head.status },
    };
  }

  /** @param forwarded How the origin was involved, if it was. */
  #fromStore(
    request: RangedRequest,
    { entry, body, tierAt }: Stored,
    forwarded?: Omit<CacheStatus & { hit: false }, 'hit' | 'detail'>,
  ): RawAnswer {
    const age = Math.floor(ageSeconds(entry, this.#clock.wallMs()));
    const range = parseByteRange(request.range);
    const offset = range && 'suffixBytes' in range ? body.sizeBytes - range.suffixBytes : (range?.first ?? 0);
    const tier = tierAt(Math.max(0, Math.min(offset, body.sizeBytes - 1)));
    const cacheStatus: CacheStatus =
      tier && !forwarded
        ? { hit: true, detail: tier, ttlSeconds: Math.floor(this.#lifetime(entry) - age) }
        : { hit: false, detail: tier ?? this.#upstreamKind, reason: 'partial', ...forwarded };
    return {
      status: entry.status,
      fields: [...without(entry.fields, 'age'), ['age', String(age)]],
      cacheStatus,
      body,
    };
  }

  /** An unsafe request goes to the origin, and what it may have changed is forgotten (section 4.4). */
  async #writeThrough(request: RangedRequest, raw: RawRequest): Promise<RawAnswer> {
    const own = Object.entries(raw.headers).filter(([name]) =>
      /^(if-|content-length$|transfer-encoding$)/.test(name),
    );
    const upstream = this.#upstream(
      { ...request, headers: { ...request.headers, ...Object.fromEntries(own) } },
      RELAY_TIMEOUT_MS,
    );
    const result = await relay(upstream, raw.method, raw.body);
    if (result.head.status < 400) {
      const named = ['location', 'content-location'].flatMap(
        (name) => fieldOf(result.head.fields, name) ?? [],
      );
      for (const target of [
        request.target,
        ...named.flatMap((reference) => this.#remote.resolve(reference, request.target) ?? []),
      ]) {
        this.#entries.invalidate(target);
      }
    }
    return this.#fromOrigin(request, result, 'method', false);
  }

  get #upstreamKind(): 'peer' | 'origin' {
    return this.#remote.isRelayed ? 'peer' : 'origin';
  }

  #upstream({ target, headers, range }: RangedRequest, timeoutMs: number): UpstreamRequest {
    return { remote: this.#remote, target, headers, range, timeoutMs, clock: this.#clock };
  }

  #lifetime(entry: Entry): number {
    return lifetimeSeconds(entry, this.#heuristicLimitSeconds);
  }

  #mayServeStale(status: number | undefined, request: RangedRequest, { entry }: Stored): boolean {
    return standsInFor(
      status,
      entry,
      request.headers,
      ageSeconds(entry, this.#clock.wallMs()) - this.#lifetime(entry),
    );
  }
}

function discard({ body }: Pick<RawAnswer, 'body'>): void {
  if ('close' in body) {
    body.close();
  }
}
