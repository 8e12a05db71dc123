import type { OutgoingHttpHeaders } from 'node:http';
import { BandwidthLimiter } from '../bandwidth-limiter.js';
import type { FileState, OriginFile, Remote } from '../origin.js';
import { encodePath, noSuchFile } from '../path.js';
import { OriginClient, type OriginRequest, type OriginResponse, type Proof, readText } from './client.js';
import { type Get, RemoteFile } from './remote-file.js';
import { problemFrom, withRetries } from './retry.js';

/** A web server's index of 100,000 files takes about 20 MB. */
const MAX_LISTING_BYTES = 64 * 2 ** 20;

/** What a web server and S3 have in common: files under a base URL, read in ranges. */
export abstract class RemoteOrigin implements Remote {
  abstract readonly isWebServer: boolean;
  /** Some servers take a backslash for a slash, even an encoded one. */
  protected abstract readonly maySplitAtBackslash: boolean;
  readonly hasCredentials: boolean;
  readonly limiter = new BandwidthLimiter();
  readonly #base: URL;
  readonly #client: OriginClient;

  /** @param base Ends in a slash. */
  constructor(base: URL, allowedHosts: readonly string[], proof: Proof) {
    this.#base = base;
    this.#client = new OriginClient(base, allowedHosts, this.limiter, proof);
    this.hasCredentials = Boolean(proof.headers || proof.query);
  }

  remoteOf(): Remote {
    return this;
  }

  async stat(path: string, known?: FileState): Promise<OriginFile> {
    return RemoteFile.stat(this.#getter(encodePath(path)), known);
  }

  async statAt(target: string, headers: OutgoingHttpHeaders): Promise<FileState> {
    return RemoteFile.stat(this.#getter(target, headers));
  }

  fileAt(target: string, state: FileState, headers?: OutgoingHttpHeaders): OriginFile {
    return new RemoteFile(this.#getter(target, headers), state);
  }

  async forward(target: string, request: OriginRequest): Promise<OriginResponse> {
    return this.send(target, request, (location) => this.#targetOf(location) !== undefined);
  }

  resolve(reference: string, from: string): string | undefined {
    const base = this.urlOf(from);
    return URL.canParse(reference, base.href) ? this.#targetOf(new URL(reference, base)) : undefined;
  }

  #targetOf({ origin, pathname, search }: URL): string | undefined {
    const isInside = origin === this.#base.origin && pathname.startsWith(this.#base.pathname);
    return isInside ? pathname.slice(this.#base.pathname.length) + search : undefined;
  }

  /** Every request for a file goes through here. */
  protected send(
    target: string,
    request: OriginRequest,
    keeps?: (location: URL) => boolean,
  ): Promise<OriginResponse> {
    return this.#client.send(this.urlOf(target), request, keeps);
  }

  protected urlOf(target: string): URL {
    const url = new URL(this.#base.href + target);
    const names = url.pathname.slice(this.#base.pathname.length).split(/\/|%5c/i);
    if (
      this.#targetOf(url) === undefined ||
      (this.maySplitAtBackslash && names.some((name) => /^(\.|%2e)/i.test(name)))
    ) {
      throw noSuchFile();
    }
    return url;
  }

  protected fetchDocument(url: URL): Promise<{ text: string; url: URL; type: string }> {
    return withRetries(async (timeoutMs) => {
      const response = await this.#client.send(url, { method: 'GET', headers: {}, timeoutMs });
      if (response.status !== 200) {
        throw await problemFrom(response);
      }
      const text = await readText(response, MAX_LISTING_BYTES);
      return { text, url: response.url, type: response.headers['content-type'] ?? '' };
    });
  }

  #getter(target: string, common: OutgoingHttpHeaders = {}): Get {
    return async (headers, timeoutMs) =>
      this.send(target, { method: 'GET', headers: { ...common, ...headers }, timeoutMs });
  }
}
