import { randomBytes } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { Logger } from 'pino';
import type { Clock } from '../clock.js';
import { Trace, UNTRACED } from '../trace.js';
import { withoutToken } from './auth/authorize.js';
import { redactTokens } from './auth/signatures.js';

/** A proxy's or a peer's id is kept if it is plain enough for a header and a log. */
const PLAIN_ID = /^[\w.:=-]{1,128}$/;

const traces = new WeakMap<IncomingMessage, Trace>();

/** Gives every request an id and a trace. */
export class Tracing {
  readonly #prefix = randomBytes(6).toString('hex');
  readonly #clock: Clock;
  readonly #log: Logger;
  #count = 0;

  constructor(clock: Clock, log: Logger) {
    this.#clock = clock;
    this.#log = log;
  }

  /** To be called before anything has changed the request. */
  begin(request: IncomingMessage, response: ServerResponse): Trace {
    const given = request.headers['x-request-id'];
    const isGiven = typeof given === 'string' && PLAIN_ID.test(given);
    const id = isGiven ? given : `${this.#prefix}-${(++this.#count).toString(36)}`;
    if (!this.#log.isLevelEnabled('debug')) {
      return new Trace(id, this.#clock, undefined);
    }
    const trace = new Trace(id, this.#clock, this.#log);
    const { method, url = '' } = request;
    // Nodes greet and ping each other every second, for no client.
    if (isGiven || !url.startsWith('/peer/')) {
      response.once('close', () => {
        const status = response.headersSent ? response.statusCode : undefined;
        const line = { id, method, url: redactTokens(withoutToken(url)), status };
        const ending = { completed: response.writableFinished, milliseconds: trace.milliseconds };
        this.#log.debug({ ...line, ...ending }, 'A request has ended');
      });
    }
    return trace;
  }
}

/** For a request that goes to the router. */
export function attachTrace(request: IncomingMessage, response: ServerResponse, trace: Trace): void {
  traces.set(request, trace);
  response.setHeader('x-request-id', trace.id);
}

export function traceOf({ request }: FastifyReply): Trace {
  return traces.get(request.raw) ?? UNTRACED;
}
