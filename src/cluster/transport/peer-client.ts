import { z } from 'zod';
import { errorCode, isProblemKind, Problem } from '../../problem.js';
import { tlsFault } from '../../tls-fault.js';
import { BadFrame, type Frame, readFrames } from './frames.js';
import { PeerConnections } from './peer-connections.js';
import { PeerFailure, PeerSilent, PeerUnreachable } from './peer-failure.js';
import type { Reply } from './peer-session.js';
import { failure, type Operation, routeOf } from './protocol.js';
import type { Secret } from './secret.js';
import { PeerWatchdog } from './watchdog.js';

const MAX_REFUSAL_BYTES = 4096;
/** From a node that is closing, or from a proxy in front of one that has closed. */
const UNAVAILABLE = [502, 503, 504];
const refusal = z.object({ detail: z.string().max(500) });

export interface AskOptions {
  /** Its reason is what is thrown. */
  signal?: AbortSignal;
  /** How long the head, and then each piece of the body, may take. It is asked again as the wait goes on. */
  timeoutMs?(): number;
  /** Of the client's request that this is for. The other node logs its part under the same id. */
  requestId?: string;
}

export interface PeerAnswer<Head> {
  head: Head;
  /** Every piece has been verified. Throws unless the answer is whole. Leaving the loop hangs up. */
  body: AsyncIterable<Buffer>;
  /** What came with the last frame, once the body has been read. */
  end: unknown;
  close(): void;
}

/** Asks other nodes, and believes nothing that the cluster secret does not vouch for. */
export class PeerClient {
  readonly bytes = { sent: 0, received: 0 };
  /** By the other node's URL. Whoever reads this may empty it. */
  readonly receivedFrom = new Map<string, number>();
  readonly #secret: Secret;
  readonly #connections = new PeerConnections();

  constructor(secret: Secret) {
    this.#secret = secret;
  }

  /** Whose certificates are accepted from now on. @param authorities In PEM. Without them, those that Node trusts. */
  trust(authorities: string | undefined): void {
    this.#connections.trust(authorities);
  }

  /** The caller must read the body, or close the answer. */
  async ask<Request, Head>(
    url: string,
    operation: Operation<Request, Head>,
    request: Request,
    options: AskOptions = {},
  ): Promise<PeerAnswer<Head>> {
    const hangUp = new AbortController();
    const signal = options.signal ? AbortSignal.any([options.signal, hangUp.signal]) : hangUp.signal;
    const frames = this.#frames(
      url,
      operation,
      request,
      { ...options, signal },
      new PeerWatchdog(hangUp, options.timeoutMs),
    );
    const close = () => {
      hangUp.abort(new PeerFailure('was hung up on'));
      frames.return(undefined).catch(() => {});
    };
    const { value: first } = await frames.next();
    const head = operation.head.safeParse(first?.kind === 'head' ? parseJson(first.payload) : undefined);
    if (!head.success) {
      close();
      throw new PeerFailure('sent an answer that this release cannot read');
    }
    const answer: PeerAnswer<Head> = { head: head.data, body: bodyOf(), end: undefined, close };
    async function* bodyOf() {
      for await (const { kind, payload } of frames) {
        if (kind === 'end') {
          answer.end = parseJson(payload);
        } else {
          yield payload;
        }
      }
    }
    return answer;
  }

  /** For an answer that is used whole. */
  async call<Request, Head>(
    url: string,
    operation: Operation<Request, Head>,
    request: Request,
    options?: AskOptions,
  ): Promise<{ head: Head; body: Buffer }> {
    const { head, body } = await this.ask(url, operation, request, options);
    const pieces: Buffer[] = [];
    for await (const piece of body) {
      pieces.push(piece);
    }
    return { head, body: Buffer.concat(pieces) };
  }

  close(): void {
    this.#connections.close();
  }

  /** The head, the data and the end. */
  async *#frames<Request>(
    url: string,
    operation: Operation<Request, unknown>,
    request: Request,
    { signal, requestId }: AskOptions & { signal: AbortSignal },
    watchdog: PeerWatchdog,
  ): AsyncGenerator<Frame, undefined> {
    const body = Buffer.from(JSON.stringify(request));
    const { header, nonce } = this.#secret.authorise(routeOf(operation), body);
    let isWhole = false;
    try {
      watchdog.begin();
      const headers = {
        authorization: header,
        'content-type': 'application/json',
        'content-length': body.length,
        ...(requestId && { 'x-request-id': requestId }),
      };
      const post = { headers, body, signal, onProgress: () => watchdog.hear() };
      this.bytes.sent += body.length;
      const reply = await this.#connections.post(new URL(url + routeOf(operation)), operation.name, post);
      if (reply.status !== 200) {
        throw await refusalOf(reply);
      }
      for await (const frame of readFrames(this.#counted(reply, url, watchdog), this.#secret, nonce)) {
        if (frame.kind === 'error') {
          const { kind, message: detail } = failure.parse(parseJson(frame.payload));
          throw new Problem(isProblemKind(kind) ? kind : 'internal', detail);
        }
        isWhole ||= frame.kind === 'end';
        if (frame.kind !== 'alive') {
          // Only time spent waiting for the other node counts, not time that the reader takes.
          watchdog.end();
          yield frame;
          watchdog.begin();
        }
      }
    } catch (error) {
      if (signal.reason instanceof PeerSilent) {
        this.#connections.retire(new URL(url));
      }
      throw signal.aborted ? signal.reason : asFailure(error);
    } finally {
      watchdog.end();
    }
    if (!isWhole) {
      throw new PeerFailure('broke off its answer');
    }
  }

  async *#counted({ body }: Reply, url: string, watchdog: PeerWatchdog): AsyncGenerator<Buffer> {
    for await (const chunk of body) {
      this.bytes.received += chunk.length;
      this.receivedFrom.set(url, (this.receivedFrom.get(url) ?? 0) + chunk.length);
      watchdog.hear();
      yield chunk;
    }
  }
}

function parseJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

/** It is not signed, so it is only repeated as the cause. */
async function refusalOf({ status, body }: Reply): Promise<PeerFailure> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of body) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_REFUSAL_BYTES) {
      break;
    }
  }
  const detail = refusal.safeParse(parseJson(bytes)).data?.detail.replace(/\.$/, '');
  const reason = `answered ${status}${detail ? ` (${detail})` : ''}`;
  return UNAVAILABLE.includes(status) ? new PeerUnreachable(reason) : new PeerFailure(reason);
}

function asFailure(error: unknown): Problem {
  if (error instanceof Problem) {
    return error;
  }
  const fault = tlsFault(error);
  if (fault) {
    return new PeerFailure(fault);
  }
  return error instanceof BadFrame
    ? new PeerFailure('sent bytes that fail their check')
    : new PeerUnreachable(`could not be reached (${errorCode(error) ?? 'no cause given'})`);
}
