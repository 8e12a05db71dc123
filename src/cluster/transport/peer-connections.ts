import { Agent as HttpAgent, request as httpRequest } from 'node:http';
import { Agent as HttpsAgent, request as httpsRequest } from 'node:https';
import { createSecureContext, type SecureContext } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { errorCode } from '../../problem.js';
import { NoHttp2, PeerSession, type Post, type Reply } from './peer-session.js';

const AGENT_OPTIONS = { keepAlive: true, timeout: 30_000 };
/** A server that has chosen HTTP/1.1 is offered HTTP/2 again after this long. */
const HTTP1_MS = 10 * 60_000;

/** The connections to other nodes: HTTP/2 where an `https://` server offers it, and otherwise HTTP/1.1. */
export class PeerConnections {
  readonly #sessions = new Map<PeerSession, { origin: string; lane: string }>();
  readonly #http1Origins = new LRUCache<string, true>({ max: 1000, ttl: HTTP1_MS });
  readonly #httpAgent = new HttpAgent(AGENT_OPTIONS);
  #httpsAgent = new HttpsAgent(AGENT_OPTIONS);
  #secureContext: SecureContext | undefined;

  /** For all later requests. @param authorities In PEM. Without them, those that Node trusts. */
  trust(authorities: string | undefined): void {
    this.#secureContext = authorities ? createSecureContext({ ca: authorities }) : undefined;
    this.#httpsAgent = new HttpsAgent({ ...AGENT_OPTIONS, secureContext: this.#secureContext });
    for (const session of this.#sessions.keys()) {
      session.retire();
    }
  }

  /**
   * @param lane Only requests of one lane share a connection, on which each waits behind all that is in flight.
   * So a ping does not wait for a segment, nor a segment for a download.
   */
  post(url: URL, lane: string, post: Post): Promise<Reply> {
    return url.protocol === 'https:' && !this.#http1Origins.has(url.origin)
      ? this.#postHttp2(url, lane, post)
      : this.#postHttp1(url, post);
  }

  /** For a node that has gone silent. Its connections may be dead, so the next request opens a new one. */
  retire(url: URL): void {
    for (const [session, { origin }] of this.#sessions) {
      if (origin === url.origin) {
        session.retire();
      }
    }
  }

  close(): void {
    this.#httpAgent.destroy();
    this.#httpsAgent.destroy();
    for (const session of this.#sessions.keys()) {
      session.destroy();
    }
  }

  #sessionFor(url: URL, lane: string): PeerSession {
    for (const [session, use] of this.#sessions) {
      if (use.origin === url.origin && use.lane === lane && session.hasRoom) {
        return session;
      }
    }
    const session = new PeerSession(url, this.#secureContext, () => this.#sessions.delete(session));
    this.#sessions.set(session, { origin: url.origin, lane });
    return session;
  }

  async #postHttp2(url: URL, lane: string, post: Post, isRepeat = false): Promise<Reply> {
    post.signal.throwIfAborted();
    const session = this.#sessionFor(url, lane);
    try {
      return await session.post(url.pathname, post);
    } catch (error) {
      if (error instanceof NoHttp2) {
        this.#http1Origins.set(url.origin, true);
        return this.#postHttp1(url, post);
      }
      if (post.signal.aborted) {
        throw error;
      }
      session.retire();
      // The other node may close a kept connection just as it is used again.
      if (session.isProven && !isRepeat) {
        return this.#postHttp2(url, lane, post, true);
      }
      throw error;
    }
  }

  #postHttp1(url: URL, post: Post, isRepeat = false): Promise<Reply> {
    const { headers, body, signal } = post;
    const isSecure = url.protocol === 'https:';
    const agent = isSecure ? this.#httpsAgent : this.#httpAgent;
    return new Promise((resolve, reject) => {
      const outgoing = (isSecure ? httpsRequest : httpRequest)(url, { method: 'POST', headers, agent });
      // Not the request's own `signal`, which would also destroy a kept connection that has moved on.
      const abort = () => outgoing.destroy(signal.reason);
      signal.addEventListener('abort', abort);
      outgoing.once('close', () => signal.removeEventListener('abort', abort));
      let isAnswered = false;
      outgoing.once('response', (message) => {
        isAnswered = true;
        resolve({ status: message.statusCode ?? 0, body: message.on('error', () => {}) });
      });
      outgoing.on('error', (error) => {
        // The other node may close a kept connection just as it is used again.
        const hasRaced =
          outgoing.reusedSocket && errorCode(error) === 'ECONNRESET' && !isAnswered && !isRepeat;
        if (hasRaced) {
          resolve(this.#postHttp1(url, post, true));
        } else {
          reject(error);
        }
      });
      if (signal.aborted) {
        abort();
      } else {
        outgoing.end(body);
      }
    });
  }
}
