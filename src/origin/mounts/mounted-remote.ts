import type { OutgoingHttpHeaders } from 'node:http';
import { unescape as percentDecoded } from 'node:querystring';
import type { FileState, OriginFile, Remote } from '../origin.js';
import { encodePath, joinPath, noSuchFile } from '../path.js';
import type { OriginRequest, OriginResponse } from '../remote/client.js';
import type { StallWatch } from './stall-watch.js';

/** A remote origin that takes and gives targets of the whole library. */
export class MountedRemote implements Remote {
  readonly isWebServer: boolean;
  readonly hasCredentials: boolean;
  readonly #remote: Remote;
  readonly #encodedPrefix: string;
  /** Matches the prefix and the slash after it, however a client has encoded the names. */
  readonly #prefixPattern: RegExp;
  readonly #stalls: StallWatch;

  constructor(remote: Remote, prefix: string, stalls: StallWatch) {
    this.isWebServer = remote.isWebServer;
    this.hasCredentials = remote.hasCredentials;
    this.#remote = remote;
    this.#encodedPrefix = encodePath(prefix);
    this.#prefixPattern = new RegExp(`^([^/?]+/){${prefix === '' ? 0 : prefix.split('/').length}}`);
    this.#stalls = stalls;
  }

  async forward(target: string, request: OriginRequest): Promise<OriginResponse> {
    return this.#remote.forward(this.#inner(target), request);
  }

  resolve(reference: string, from: string): string | undefined {
    const inner = this.#remote.resolve(reference, this.#inner(from));
    return inner === undefined ? undefined : joinPath(this.#encodedPrefix, inner);
  }

  async statAt(target: string, headers: OutgoingHttpHeaders): Promise<FileState> {
    return this.#remote.statAt(this.#inner(target), headers);
  }

  fileAt(target: string, state: FileState, headers?: OutgoingHttpHeaders): OriginFile {
    const inner = this.#inner(target);
    return this.#stalls.watch(percentDecoded(inner), this.#remote.fileAt(inner, state, headers));
  }

  /** The prefix alone is a folder, and not a file of the origin. */
  #inner(target: string): string {
    const prefix = this.#prefixPattern.exec(target)?.[0];
    if (prefix === undefined) {
      throw noSuchFile();
    }
    return target.slice(prefix.length);
  }
}
