import { resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { Logger } from 'pino';
import { errorMessage, SetupError } from '../../problem.js';
import { BandwidthLimiter } from '../bandwidth-limiter.js';
import { FileChanged, type Listing, type Origin, type OriginFile } from '../origin.js';
import { type FolderSettings, SLOW_MS, type Stalls } from './protocol.js';
import { ReaderProcess } from './reader-process.js';

/** A folder that is silent this long at the start is not waited for, so that what is cached is served. */
const START_TIMEOUT_MS = 5000;
/** While something is known to have stalled, a call this old is taken to be waiting for it. */
const SUSPECT_MS = 100;
const MAX_LINKS_LOGGED = 1000;

export type FolderLog = Pick<Logger, 'info' | 'warn'>;

/** A local folder, read in place by a process of its own. */
export class FolderOrigin implements Origin {
  readonly limiter = new BandwidthLimiter();
  realLocation: string | undefined;
  readonly #reader: ReaderProcess;
  readonly #log: FolderLog | undefined;
  readonly #calls = new Set<{ path: string; sinceMs: number }>();
  readonly #linksLogged = new Set<string>();
  #stalls: Stalls = { isAnySlow: false, paths: [] };

  private constructor(settings: FolderSettings, log: FolderLog | undefined) {
    this.#log = log;
    this.#reader = new ReaderProcess(settings, {
      onStalls: (stalls) => this.#onStalls(stalls),
      onLinkSkipped: (path, reason) => this.#onLinkSkipped(path, reason),
    });
  }

  static async open(settings: FolderSettings, log?: FolderLog): Promise<FolderOrigin> {
    const origin = new FolderOrigin({ ...settings, root: resolve(settings.root) }, log);
    const checks = [
      origin.#check(settings.root, 'Give the folder that holds your videos.'),
      ...settings.followLinks.map((folder) => origin.#check(folder, 'Check --follow-links.')),
    ];
    // One disk that is away must not keep the other mounts from starting.
    const warn = (error: unknown) =>
      log?.warn(
        { cause: errorMessage(error) },
        'A folder of a mount cannot be read, so only what is cached of it plays',
      );
    await Promise.all(settings.mount ? checks.map((check) => check.catch(warn)) : checks);
    origin.realLocation = await origin.#reader.call('root');
    return origin;
  }

  get stalledPaths(): number {
    return this.#stalls.paths.length;
  }

  remoteOf(): undefined {
    return undefined;
  }

  isStalled(path: string): boolean {
    const beforeMs = performance.now() - (this.#stalls.isAnySlow ? SUSPECT_MS : SLOW_MS);
    for (const call of this.#calls) {
      if (call.sinceMs > beforeMs || call.path === path) {
        return call.sinceMs <= beforeMs;
      }
    }
    return false;
  }

  async stat(path: string): Promise<OriginFile> {
    const stats = await this.#tracked(path, this.#reader.call('stat', path));
    const read = async (offset: number, length: number, scratch?: Buffer) => {
      const bytes = await this.#tracked(path, this.#reader.read(stats, offset, length, scratch));
      if (!bytes) {
        throw new FileChanged();
      }
      await this.limiter.carry(bytes.length);
      return bytes;
    };
    const { sizeBytes, modifiedMs, validator } = stats;
    return { sizeBytes, modifiedMs, validator, read, readUsing: read };
  }

  list(folder: string, cursor?: string, isNamesOnly = false): Promise<Listing> {
    return this.#reader.call('list', folder, cursor, isNamesOnly);
  }

  stampOf(folder: string): Promise<string> {
    return this.#reader.call('stampOf', folder);
  }

  namesIn(folder: string, prefix: string, anyCase: string[] = []): Promise<string[]> {
    return this.#reader.call('namesIn', folder, prefix, anyCase);
  }

  async #check(folder: string, ifMissing: string): Promise<void> {
    const checking = this.#reader.call('check', resolve(folder));
    const code = await Promise.race([checking, setTimeout(START_TIMEOUT_MS, undefined, { ref: false })]);
    const advice: Record<string, string> = {
      ENOENT: `does not exist. ${ifMissing}`,
      ENOTDIR: 'is not a folder. Give the folder that holds it.',
    };
    if (code !== undefined) {
      throw new SetupError(`${folder} ${advice[code] ?? `cannot be read (${code}). Check its permissions.`}`);
    }
  }

  /** Calls are kept oldest first. */
  #tracked<Result>(path: string, answer: Promise<Result>): Promise<Result> {
    const call = { path, sinceMs: performance.now() };
    this.#calls.add(call);
    return answer.finally(() => this.#calls.delete(call));
  }

  #onStalls(stalls: Stalls): void {
    const before = this.#stalls.paths;
    this.#stalls = stalls;
    for (const path of stalls.paths.filter((each) => !before.includes(each))) {
      this.#log?.warn({ path }, 'Part of the library has stalled, so only what is cached of it plays');
    }
    for (const path of before.filter((each) => !stalls.paths.includes(each))) {
      this.#log?.info({ path }, 'Part of the library answers again');
    }
  }

  #onLinkSkipped(path: string, reason: string): void {
    if (!this.#linksLogged.has(path) && this.#linksLogged.size < MAX_LINKS_LOGGED) {
      this.#linksLogged.add(path);
      this.#log?.warn({ path }, `A link is left out, because it ${reason}`);
    }
  }
}
