import {
  Agent as HttpAgent,
  request as httpRequest,
  type IncomingHttpHeaders,
  type IncomingMessage,
  type OutgoingHttpHeaders,
} from 'node:http';
import { Agent as HttpsAgent, request as httpsRequest } from 'node:https';
import type { Readable } from 'node:stream';
import { errorCode, Problem } from '../../problem.js';

import type { BandwidthLimiter } from '../bandwidth-limiter.js';

const MAX_REDIRECTS = 5;
const MAX_CONNECTIONS = 256;
const REDIRECTS = [301, 302, 303, 307, 308];
/** A body has to deliver this much in each timeout. A trickle counts as a stall. */
const MIN_PROGRESS_BYTES = 16 * 1024;

export interface OriginRequest {
  method: string;
  headers: OutgoingHttpHeaders;
  body?: Readable;
  /** How long the headers, and then each part of the body, may take. */
  timeoutMs: number;
}

export interface OriginResponse {
  status: number;
  headers: IncomingHttpHeaders;
  /** Each line as it came, name and value. */
  headerLines: [string, string][];
  /** Where the response came from, after redirects. */
  url: URL;
  /** Throws if the connection breaks or stalls. Leaving the loop closes it. */
  body: AsyncIterable<Buffer>;
  /** For a response whose body is not wanted. */
  close(): void;
}

/** What proves who Weir is. It goes to the configured origin alone. */
export interface Proof {
  headers?: ((url: URL, method: string) => Promise<Record<string, string>>) | undefined;
  /** Without its `?`. It is added as a request leaves, so that no URL that Weir keeps holds it. */
  query?: string | undefined;
}

/** Sends requests to the configured origin, and to nowhere that the operator has not allowed. */
export class OriginClient {
  readonly #limiter: BandwidthLimiter;
  readonly #base: URL;
  readonly #allowedHosts: readonly string[];
  readonly #proof: Proof;
  readonly #agents = {
    http: new HttpAgent({ keepAlive: true, maxSockets: MAX_CONNECTIONS, timeout: 30_000 }),
    https: new HttpsAgent({ keepAlive: true, maxSockets: MAX_CONNECTIONS, timeout: 30_000 }),
  };

  /** @param allowedHosts Where redirects may lead: `host` for any port, or `host:port`. */
  constructor(base: URL, allowedHosts: readonly string[], limiter: BandwidthLimiter, proof: Proof = {}) {
    this.#limiter = limiter;
    this.#base = base;
    this.#allowedHosts = allowedHosts;
    this.#proof = proof;
  }

  /** Follows the redirects of a GET or HEAD, except those that `keeps` wants to see. */
  async send(
    url: URL,
    request: OriginRequest,
    keeps: (location: URL) => boolean = () => false,
  ): Promise<OriginResponse> {
    let next = url;
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const response = await this.#sendOnce(next, request);
      const { location } = response.headers;
      const redirects =
        REDIRECTS.includes(response.status) && isSafe(request.method) && location !== undefined;
      const target = redirects && URL.canParse(location, next.href) ? new URL(location, next) : undefined;
      if (!target || keeps(target)) {
        return response;
      }
      response.close();
      this.#checkAllowed(target);
      next = target;
    }
    throw new Problem('origin-refused', `The origin redirected more than ${MAX_REDIRECTS} times.`);
  }

  /** The same server, or its HTTPS side when both are on their usual ports. */
  #isHome(url: URL): boolean {
    const upgraded = url.protocol === 'https:' && url.host === this.#base.host && url.port === '';
    return url.origin === this.#base.origin || upgraded;
  }

  #checkAllowed(url: URL): void {
    const hostAndPort = `${url.hostname}:${url.port || (url.protocol === 'https:' ? 443 : 80)}`;
    const isListed = this.#allowedHosts.some((host) => host === url.hostname || host === hostAndPort);
    if (!/^https?:$/.test(url.protocol) || !(this.#isHome(url) || isListed)) {
      throw new Problem(
        'origin-refused',
        `The origin redirected to ${url.host || url.protocol}, which --allow-host does not list.`,
      );
    }
  }

  async #sendOnce(url: URL, request: OriginRequest): Promise<OriginResponse> {
    const { authorization, cookie, ...harmless } = request.headers;
    const proof = this.#isHome(url) && isSafe(request.method) ? this.#proof : {};
    const own = await proof.headers?.(url, request.method);
    const headers = { 'user-agent': 'Weir', ...(this.#isHome(url) ? request.headers : harmless), ...own };
    // Only a wait that brings bytes says anything of the bandwidth.
    const endWait = request.method === 'GET' ? this.#limiter.beginWait() : undefined;
    const message = await this.#exchange(proof.query ? withQuery(url, proof.query) : url, {
      ...request,
      headers: { ...headers, 'accept-encoding': 'identity' },
    }).finally(endWait);
    const { rawHeaders } = message;
    return {
      status: message.statusCode ?? 0,
      headers: message.headers,
      headerLines: rawHeaders.flatMap((name, index) =>
        index % 2 === 0 ? [[name, rawHeaders[index + 1] ?? '']] : [],
      ),
      url,
      body: this.#read(message, request.timeoutMs),
      // A body that has arrived whole is drained, which keeps the connection for the next request.
      close: () => (message.complete ? message.resume() : message.destroy()),
    };
  }

  #exchange(url: URL, request: OriginRequest, isRepeat = false): Promise<IncomingMessage> {
    const { method, headers, body, timeoutMs } = request;
    const secure = url.protocol === 'https:';
    return new Promise((resolve, reject) => {
      // `auth` keeps a user and password in a redirect's URL from being sent.
      const options = { method, headers, auth: null, agent: secure ? this.#agents.https : this.#agents.http };
      const outgoing = (secure ? httpsRequest : httpRequest)(url, options);
      const timer = setTimeout(() => outgoing.destroy(stalled(timeoutMs)), timeoutMs);
      let answered = false;
      outgoing.once('response', (message) => {
        answered = true;
        clearTimeout(timer);
        // Whoever reads the body sees its errors. This keeps an unread one from throwing.
        message.on('error', () => {});
        if ((message.statusCode ?? 0) < 200) {
          message.destroy();
          reject(noFinalStatus());
        }
        resolve(message);
      });
      outgoing.once('upgrade', (_message, socket) => {
        clearTimeout(timer);
        socket.destroy();
        reject(noFinalStatus());
      });
      outgoing.on('error', (error) => {
        clearTimeout(timer);
        // The origin may close a kept connection just as it is used again.
        const raced =
          outgoing.reusedSocket && errorCode(error) === 'ECONNRESET' && isSafe(method) && !isRepeat;
        if (raced && !answered) {
          resolve(this.#exchange(url, request, true));
        } else {
          reject(asProblem(error, 'could not be reached'));
        }
      });
      if (body) {
        body.on('data', () => answered || timer.refresh()).pipe(outgoing);
        // A pipe would leave the origin waiting for the rest of an upload that was cut off.
        body.once('close', () => body.readableEnded || outgoing.destroy());
      } else {
        outgoing.end();
      }
    });
  }

  async *#read(message: IncomingMessage, timeoutMs: number): AsyncGenerator<Buffer> {
    // Only time spent waiting for the origin counts, not time that the reader takes.
    let waitedMs = 0;
    let progressBytes = 0;
    let since = 0;
    const watch = () => {
      since = performance.now();
      const timer = setTimeout(() => message.destroy(stalled(timeoutMs)), timeoutMs - waitedMs);
      const endWait = this.#limiter.beginWait();
      return () => {
        clearTimeout(timer);
        endWait();
      };
    };
    let unwatch = watch();
    try {
      for await (const chunk of message) {
        unwatch();
        progressBytes += chunk.length;
        waitedMs += performance.now() - since;
        if (progressBytes >= MIN_PROGRESS_BYTES) {
          [waitedMs, progressBytes] = [0, 0];
        }
        await this.#limiter.carry(chunk.length);
        yield chunk;
        unwatch = watch();
      }
    } catch (error) {
      throw asProblem(error, 'broke off its response');
    } finally {
      unwatch();
    }
  }
}

/** A redirect may have kept some of the query already. The rest is added as written, since it may be signed so. */
function withQuery(url: URL, query: string): URL {
  const isAbsent = (pair: string) =>
    [...new URLSearchParams(pair).keys()].some((name) => !url.searchParams.has(name));
  const pairs = [url.search.slice(1), ...query.split('&').filter(isAbsent)];
  return new URL(`?${pairs.filter(Boolean).join('&')}`, url);
}

export function isSafe(method: string): boolean {
  return method === 'GET' || method === 'HEAD';
}

/** Reads a body that is expected to be small. */
export async function readText(response: OriginResponse, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let total = 0;
  for await (const chunk of response.body) {
    total += chunk.length;
    if (total > maxBytes) {
      throw new Problem('origin-refused', `The origin sent a document of over ${maxBytes} bytes.`);
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function noFinalStatus(): Problem {
  return new Problem('origin-refused', 'The origin answered with a status below 200.');
}

function stalled(timeoutMs: number): Problem {
  return new Problem('origin-timeout', `The origin stalled for ${timeoutMs / 1000} s.`);
}

function asProblem(error: unknown, what: string): Problem {
  return error instanceof Problem
    ? error
    : new Problem('origin-failed', `The origin ${what} (${errorCode(error) ?? 'no cause given'}).`, {
        cause: error,
      });
}
