import type { OutgoingHttpHeaders } from 'node:http';
import { unescape as percentDecoded } from 'node:querystring';
import { LRUCache } from 'lru-cache';
import type { Hold, Parent, Parents } from '../../cluster/membership/parents.js';
import type { AskOptions, PeerClient } from '../../cluster/transport/peer-client.js';
import { PeerFailure } from '../../cluster/transport/peer-failure.js';
import { LIST, NAMES, RAW, READ, STAT } from '../../cluster/transport/protocol.js';
import { BandwidthLimiter } from '../../origin/bandwidth-limiter.js';
import {
  FileChanged,
  type FileState,
  type Listing,
  type Origin,
  type OriginFile,
  type Remote,
} from '../../origin/origin.js';
import type { OriginRequest, OriginResponse } from '../../origin/remote/client.js';
import { RemoteFile } from '../../origin/remote/remote-file.js';
import { isOutage, problemFrom } from '../../origin/remote/retry.js';
import { Source, validatorFor, versionIn } from '../../origin/source.js';
import { isProblem } from '../../problem.js';
import { type Fields, fieldOf } from '../../proxy/fields.js';

/** With somewhere else to turn, a parent that is alive gets this long. */
const TIMEOUT_MS = 5000;
const MAX_OPEN_SOURCES = 1000;
/** Stands for the library's top where a URL is needed. Nothing is ever sent there. */
const BASE = 'http://library.invalid/';
/** For a revalidation, since what is cached can be served at once if that fails. */
const NO_HOLD: Hold = async () => false;

export interface RelayedRawRequest {
  /** Percent-encoded, with its query. */
  target: string;
  method: 'GET' | 'HEAD';
  headers: Record<string, string>;
}

/** A response under `/raw`, with the request's conditions and range applied. */
export type AnswerRaw = (
  question: RelayedRawRequest,
) => Promise<{ status: number; fields: Fields; payload: AsyncIterable<Buffer> }>;

/** The origin that this node was given besides its parents. */
export interface Direct {
  origin: Origin;
  /** Used for what is in a folder. */
  answerRaw: AnswerRaw;
}

/**
 * The library as a node with parents sees it: through the first that works, and failing those from
 * its own origin. A file's validator is its version, which is the same whichever of them answers.
 */
export class UpstreamOrigin implements Origin, Remote {
  readonly isWebServer = true;
  readonly hasCredentials = true;
  /** Only what is read from the origin itself counts. */
  readonly limiter: BandwidthLimiter;
  readonly #parents: Parents;
  readonly #client: PeerClient;
  readonly #direct: Direct | undefined;
  readonly #sources = new LRUCache<string, Source>({ max: MAX_OPEN_SOURCES });

  constructor(parents: Parents, client: PeerClient, direct: Direct | undefined) {
    this.#parents = parents;
    this.#client = client;
    this.#direct = direct;
    this.limiter = direct?.origin.limiter ?? new BandwidthLimiter();
  }

  get isRelayed(): boolean {
    return this.#parents.usable.length > 0;
  }

  remoteOf(): Remote {
    return this;
  }

  isStalled(path: string): boolean {
    return this.#direct?.origin.isStalled?.(path) ?? false;
  }

  async stat(path: string, known?: FileState): Promise<OriginFile> {
    const { sizeBytes, version } = await this.#first<Pick<Source, 'sizeBytes' | 'version'>>(
      async (parent, options) => {
        const { head } = await this.#client.call(parent.url, STAT, { path }, options);
        await this.#parents.catchUp(parent, head.purges);
        return head;
      },
      ({ origin }) => this.#open(origin, path),
      known ? NO_HOLD : this.#parents.hold(),
    );
    return this.#versionOf(path, version, sizeBytes);
  }

  list(folder: string, cursor?: string): Promise<Listing> {
    return this.#first(
      async ({ url }, options) => (await this.#client.call(url, LIST, { folder, cursor }, options)).head,
      ({ origin }) => origin.list(folder, cursor),
    );
  }

  namesIn(folder: string, prefix: string, anyCase?: string[]): Promise<string[] | undefined> {
    return this.#first(
      async ({ url }, options) =>
        (await this.#client.call(url, NAMES, { folder, prefix, anyCase }, options)).head.names,
      ({ origin }) => origin.namesIn(folder, prefix, anyCase),
    );
  }

  forward(target: string, request: OriginRequest): Promise<OriginResponse> {
    const headers = Object.fromEntries(
      Object.entries(request.headers).map(([name, value]) => [name, String(value)]),
    );
    const question: RelayedRawRequest = {
      target,
      method: request.method === 'HEAD' ? 'HEAD' : 'GET',
      headers,
    };
    return this.#first(
      async ({ url }, options) => {
        const { head, body, close } = await this.#client.ask(url, RAW, question, options);
        return responseOf(target, head, body, close);
      },
      (direct) => forwardDirectly(direct, question, request),
      'if-none-match' in headers || 'if-modified-since' in headers
        ? NO_HOLD
        : this.#parents.hold(request.timeoutMs),
    );
  }

  resolve(reference: string, from: string): string | undefined {
    const url = URL.canParse(reference, BASE + from) ? new URL(reference, BASE + from) : undefined;
    return url?.href.startsWith(BASE) && /^\.\.?\//.test(reference)
      ? url.pathname.slice(1) + url.search
      : undefined;
  }

  statAt(target: string, headers: OutgoingHttpHeaders): Promise<FileState> {
    return RemoteFile.stat(this.#getter(target, headers));
  }

  fileAt(target: string, state: FileState, headers?: OutgoingHttpHeaders): OriginFile {
    const version = versionIn(state.validator);
    return version === undefined
      ? new RemoteFile(this.#getter(target, headers), state)
      : this.#versionOf(decodeURIComponent(target), version, state.sizeBytes);
  }

  #getter(target: string, common: OutgoingHttpHeaders = {}) {
    return (headers: OutgoingHttpHeaders, timeoutMs: number) =>
      this.forward(target, { method: 'GET', headers: { ...common, ...headers }, timeoutMs });
  }

  #versionOf(path: string, version: string, sizeBytes: number): OriginFile {
    const read = (offset: number, length: number) =>
      this.#first(
        async ({ url }, options) =>
          (await this.#client.call(url, READ, { path, version, offset, length }, options)).body,
        async ({ origin }) => {
          const known = this.#sources.get(path);
          const source = known?.version === version ? known : await this.#open(origin, path);
          return source.version === version ? source.read(offset, length) : Promise.reject(new FileChanged());
        },
      ).catch((error) =>
        Promise.reject(isProblem(error, 'replaced', 'not-found') ? new FileChanged() : error),
      );
    return { sizeBytes, validator: validatorFor(version), read };
  }

  async #open(origin: Origin, path: string): Promise<Source> {
    const source = await Source.open(origin, path, this.#sources.get(path));
    this.#sources.set(path, source);
    return source;
  }

  /** The first answer. One that says no is an answer too. */
  async #first<Result>(
    fromParent: (parent: Parent, options: AskOptions) => Promise<Result>,
    directly: (direct: Direct) => Promise<Result>,
    hold = this.#parents.hold(),
    isLastTry = false,
  ): Promise<Result> {
    const [parents, direct] = [this.#parents, this.#direct];
    const usable = isLastTry ? await parents.lastResorts() : parents.usable;
    let reported: unknown;
    for (const parent of usable) {
      const isLast = !direct && parent === usable.at(-1);
      try {
        return await fromParent(parent, { timeoutMs: () => (isLast ? Infinity : TIMEOUT_MS) });
      } catch (error) {
        if (error instanceof PeerFailure) {
          parents.markDown(parent, error);
        } else if (isOutage(error) || isProblem(error, 'loop', 'busy', 'internal')) {
          reported = error;
        } else {
          throw error;
        }
      }
    }
    if (direct) {
      return directly(direct);
    }
    if (reported || (isLastTry && !(await hold()))) {
      throw reported ?? parents.outage();
    }
    return this.#first(fromParent, directly, hold, true);
  }
}

async function forwardDirectly(
  { origin, answerRaw }: Direct,
  question: RelayedRawRequest,
  request: OriginRequest,
): Promise<OriginResponse> {
  const { target, headers } = question;
  const [encodedPath = ''] = target.split('?');
  const remote = origin.remoteOf(percentDecoded(encodedPath));
  if (!remote) {
    const { payload, ...head } = await answerRaw(question);
    return responseOf(target, head, payload, () => {});
  }
  if (remote.isWebServer) {
    return remote.forward(target, request);
  }
  const own = Object.entries(headers).filter(([name]) => /^(range|if-.*)$/.test(name));
  const response = await remote.forward(encodedPath, {
    ...request,
    headers: Object.fromEntries(own),
  });
  // S3's error documents name the bucket and the access key.
  return [200, 206, 304, 416].includes(response.status)
    ? response
    : Promise.reject(await problemFrom(response));
}

function responseOf(
  target: string,
  { status, fields }: { status: number; fields: Fields },
  body: AsyncIterable<Buffer>,
  close: () => void,
): OriginResponse {
  const headers = Object.fromEntries(fields.map(([name]) => [name, fieldOf(fields, name)]));
  return { status, headers, headerLines: fields, url: new URL(BASE + target), body, close };
}
