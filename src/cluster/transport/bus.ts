import { setTimeout } from 'node:timers/promises';
import type { KV } from '@nats-io/kv';
import { type ConnectionOptions, connect, type Msg, type NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { z } from 'zod';
import type { Clock } from '../../clock.js';
import { errorMessage, SetupError } from '../../problem.js';
import { type BucketName, openBucket, refusalOfBuckets } from './buckets.js';
import { PROTOCOL_VERSION } from './protocol.js';
import type { Secret } from './secret.js';

const RETRY_MS = 500;
const WARN_EVERY_MS = 60_000;

const envelope = z.object({ protocol: z.number(), body: z.unknown() });

/** How to reach NATS, and prove who is asking. */
export type NatsAccess = Pick<
  ConnectionOptions,
  'servers' | 'user' | 'pass' | 'token' | 'authenticator' | 'tls'
>;

/** The connection to NATS. It is made again for as long as the node runs, and messages meanwhile are lost. */
export class Bus {
  /** Each is called whenever the connection has been made. */
  readonly onConnect: (() => void)[] = [];
  isConnected = false;
  connectedAtMs = 0;
  readonly #access: NatsAccess;
  readonly #secret: Secret;
  readonly #log: Logger;
  readonly #clock: Clock;
  readonly #listeners = new Map<string, (message: Msg) => void>();
  readonly #buckets = new Map<string, Promise<KV>>();
  readonly #warnedAtMs = new Map<string, number>();
  #connection: NatsConnection | undefined;
  #isClosed = false;

  constructor(access: NatsAccess, secret: Secret, log: Logger, clock: Clock) {
    this.#clock = clock;
    this.#access = access;
    this.#secret = secret;
    this.#log = log;
  }

  /** Of payloads, JetStream's too. */
  get bytes(): { sent: number; received: number } {
    const stats = this.#connection?.stats();
    return { sent: stats?.outBytes ?? 0, received: stats?.inBytes ?? 0 };
  }

  /** Throws if NATS answers and will not do. If it does not answer, the node starts alone and goes on trying. */
  async start(): Promise<void> {
    try {
      await this.#connect(refusalOfBuckets);
    } catch (error) {
      const advice = error instanceof SetupError ? error.message : adviceFor(error);
      if (advice) {
        throw new SetupError(advice);
      }
      this.#warnUnreachable(error);
      void this.#keepTrying();
    }
  }

  publish(subject: string, body: unknown): void {
    if (this.isConnected) {
      try {
        this.#connection?.publish(subject, this.seal(subject, body));
      } catch (error) {
        this.warn('NATS did not take a message', error);
      }
    }
  }

  /** To be called before `start`. */
  listen<Message>(subject: string, schema: z.ZodType<Message>, listener: (message: Message) => void): void {
    this.#listeners.set(subject, ({ data }) => {
      try {
        const message = this.unseal(subject, data, schema);
        if (message !== undefined) {
          listener(message);
        }
      } catch (error) {
        this.warn("Another node's message could not be acted on", error);
      }
    });
  }

  /** Undefined if no answer comes in time. That is known at once of a node whose connection has closed. */
  async ask<Answer>(
    subject: string,
    body: unknown,
    schema: z.ZodType<Answer>,
    timeoutMs: number,
  ): Promise<Answer | undefined> {
    const connection = this.isConnected ? this.#connection : undefined;
    const reply = await connection
      ?.request(subject, this.seal(subject, body), { timeout: timeoutMs })
      .catch(() => undefined);
    return reply && this.unseal(`${subject} answer`, reply.data, schema);
  }

  /** To be called before `start`. */
  answer<Message>(
    subject: string,
    schema: z.ZodType<Message>,
    answerer: (message: Message) => unknown,
  ): void {
    const respond = async (request: Msg) => {
      const message = this.unseal(subject, request.data, schema);
      if (message !== undefined) {
        request.respond(this.seal(`${subject} answer`, await answerer(message)));
      }
    };
    this.#listeners.set(subject, (request) => {
      respond(request).catch((error) => this.warn("Another node's question could not be answered", error));
    });
  }

  seal(subject: string, body: unknown): Buffer {
    return this.#secret.seal(subject, { protocol: PROTOCOL_VERSION, body });
  }

  /** Undefined for what is not from this cluster, or not of this protocol. */
  unseal<Message>(subject: string, bytes: Uint8Array, schema: z.ZodType<Message>): Message | undefined {
    const sealed = envelope.safeParse(this.#secret.unseal(subject, bytes)).data;
    const message = sealed?.protocol === PROTOCOL_VERSION ? schema.safeParse(sealed.body).data : undefined;
    if (!sealed) {
      this.warn('A message on NATS was not signed with the same --cluster-secret, and is ignored');
    } else if (message === undefined) {
      this.warn(
        `A message on NATS is of protocol ${sealed.protocol} and cannot be read by this one, ${PROTOCOL_VERSION}`,
      );
    }
    return message;
  }

  /** Works on a JetStream bucket, making it if it is not there. */
  async withBucket<Result>(name: BucketName, work: (bucket: KV) => Promise<Result>): Promise<Result> {
    const connection = this.#connection;
    if (!connection || !this.isConnected) {
      throw new Error('NATS is not connected');
    }
    const bucket = this.#buckets.get(name) ?? openBucket(connection, name);
    this.#buckets.set(name, bucket);
    try {
      return await work(await bucket);
    } catch (error) {
      // NATS may have lost it.
      this.#buckets.delete(name);
      throw error;
    }
  }

  /** At most once a minute for each message. */
  warn(message: string, error?: unknown): void {
    if (!this.#isClosed && this.#clock.now() > (this.#warnedAtMs.get(message) ?? -Infinity) + WARN_EVERY_MS) {
      this.#warnedAtMs.set(message, this.#clock.now());
      this.#log.warn({ cause: error === undefined ? undefined : errorMessage(error) }, message);
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    if (this.isConnected) {
      await Promise.race([this.#connection?.flush().catch(() => {}), setTimeout(RETRY_MS)]);
    }
    this.isConnected = false;
    await this.#connection?.close();
  }

  /** @param check Says why the connection will not do, if so. */
  async #connect(check?: (connection: NatsConnection) => Promise<string | undefined>): Promise<void> {
    const connection = await connect({
      ...this.#access,
      name: 'weir',
      noEcho: true,
      timeout: 2000,
      maxReconnectAttempts: -1,
      reconnectTimeWait: RETRY_MS,
      ignoreAuthErrorAbort: true,
      // A server that has vanished without closing its connections is left within about 3 s.
      pingInterval: 1000,
      maxPingOut: 2,
    });
    const refusal = connection.info?.jetstream
      ? await check?.(connection)
      : 'The NATS server has no JetStream. Start it with -js.';
    if (refusal !== undefined || this.#isClosed) {
      await connection.close();
      throw new SetupError(refusal ?? 'The node is stopping.');
    }
    this.#connection = connection;
    for (const [subject, listener] of this.#listeners) {
      connection.subscribe(subject, {
        callback: (error, message) =>
          error ? this.warn('NATS refused a subscription', error) : listener(message),
      });
    }
    this.#hasConnected();
    void this.#follow(connection);
  }

  async #follow(connection: NatsConnection): Promise<void> {
    for await (const status of connection.status()) {
      if (status.type === 'disconnect') {
        this.isConnected = false;
        this.#log.warn('The connection to NATS is lost');
      } else if (status.type === 'reconnect') {
        this.#hasConnected();
      } else if (status.type === 'error') {
        this.warn('NATS reported an error', status.error);
      }
    }
    this.isConnected = false;
    await this.#keepTrying();
  }

  async #keepTrying(): Promise<void> {
    while (!this.#isClosed && !this.isConnected) {
      await setTimeout(RETRY_MS, undefined, { ref: false });
      await this.#connect().catch((error) => this.#warnUnreachable(error));
    }
  }

  #warnUnreachable(error: unknown): void {
    // Under TLS 1.3 a client's certificate is refused after the handshake, which the client shows only as silence.
    const mayBeCertificate = this.#access.tls && /timeout/i.test(errorMessage(error));
    const hint = mayBeCertificate ? '. If it is up, it may have refused the cert and key of nats-tls' : '';
    this.warn(`NATS cannot be reached, so this node serves alone until it can${hint}`, error);
  }

  #hasConnected(): void {
    this.isConnected = true;
    this.connectedAtMs = this.#clock.now();
    this.#buckets.clear();
    this.#log.info({ server: this.#connection?.getServer() }, 'Connected to NATS');
    for (const listener of this.onConnect) {
      listener();
    }
  }
}

function adviceFor(error: unknown): string | undefined {
  const cause =
    `${errorMessage(error)} ${error instanceof Error && error.cause ? errorMessage(error.cause) : ''}`.trim();
  if (/\bE(NOTFOUND|AI_AGAIN|CONN[A-Z]+|[A-Z]*UNREACH|TIMEDOUT)\b/.test(cause)) {
    return undefined;
  }
  if (/authori[sz]ation|authentication/i.test(cause)) {
    return 'NATS refused the credentials. Check nats-credentials in the settings file, or the user in --nats.';
  }
  return /tls|ssl|certificate|altnames/i.test(cause)
    ? `TLS to NATS failed (${cause}). Check nats-tls in the settings file.`
    : undefined;
}
