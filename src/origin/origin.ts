import type { OutgoingHttpHeaders } from 'node:http';
import type { BandwidthLimiter } from './bandwidth-limiter.js';
import type { OriginRequest, OriginResponse } from './remote/client.js';

/**
 * Where the videos are. Paths have parts joined by `/`, none of them empty or hidden: see
 * `checkPath`. Failures are problems that name no local path, host or credential.
 */
export interface Origin {
  /** @param known An earlier state, which may spare the origin some work. */
  stat(path: string, known?: FileState): Promise<OriginFile>;
  /**
   * One page of a folder's media and subfolders. `''` is the top.
   * @param isNamesOnly Lets an origin leave out sizes and order, where they are most of its work.
   */
  list(folder: string, cursor?: string, isNamesOnly?: boolean): Promise<Listing>;
  /**
   * Changes when a name is added to a folder or taken from it, and costs far less than a listing.
   * Undefined where the origin has no such sign.
   */
  stampOf?(folder: string): Promise<string | undefined>;
  /**
   * The names of a folder's files and subfolders that begin with a prefix, or undefined if it cannot be listed.
   * @param anyCase More prefixes, whose letter case does not matter. A parent of release 0.1.0 ignores them.
   */
  namesIn(folder: string, prefix: string, anyCase?: string[]): Promise<string[] | undefined>;
  /** The same, but its listings also name the videos that are excluded. For telling whose a subtitle file is. */
  readonly withExcludedVideos?: Origin;
  /** Every byte that is read passes through it. */
  readonly limiter: BandwidthLimiter;
  /** Set for a path whose origin is across a network, so that its bytes are worth caching. */
  remoteOf(path: string): Remote | undefined;
  /**
   * Goes before a path in the keys of what its origin has said or sent, so that a prefix which is pointed
   * elsewhere finds none of that. Empty outside mounts.
   */
  scopeOf?(path: string): string;
  /** Whether a file is being waited for, on a disk or a mount that has stopped answering. */
  isStalled?(path: string): boolean;
  /** A folder's own path, with its links followed. */
  readonly realLocation?: string | undefined;
  /** How many folders and files have stopped answering. */
  readonly stalledPaths?: number;
}

/** A target is a percent-encoded path, with a query if the origin takes one. */
export interface Remote {
  /** Whether a client's query, headers and unsafe methods mean anything to the origin. */
  readonly isWebServer: boolean;
  /** Whether its bytes come through another node now. */
  readonly isRelayed?: boolean;
  /** Whether Weir adds credentials of its own. */
  readonly hasCredentials: boolean;
  /** Sends one request. A redirect is followed only where it leads out of the library. */
  forward(target: string, request: OriginRequest): Promise<OriginResponse>;
  /** The target that a URL in the response for another stands for, if it is in the library. */
  resolve(reference: string, from: string): string | undefined;
  /** As `Origin.stat`, for a target and with a client's headers. */
  statAt(target: string, headers: OutgoingHttpHeaders): Promise<FileState>;
  /** The file as it was in a known state, without asking the origin. */
  fileAt(target: string, state: FileState, headers?: OutgoingHttpHeaders): OriginFile;
}

/** Plain data, which is stored so that a title still plays after a restart while its origin is down. */
export interface FileState {
  sizeBytes: number;
  /** Changes whenever the content may have. It only says when to look again. */
  validator: string;
  /** The origin answers a range with the whole file. */
  ignoresRanges?: boolean;
}

/** A file as it was when it was looked at. */
export interface OriginFile extends FileState {
  /** Unix time, where the origin is a folder. */
  modifiedMs?: number;
  /** Gives exactly that range of this state of the file, or throws `FileChanged`. */
  read(offset: number, length: number): Promise<Buffer>;
  /** The same, in `scratch` if that is large enough, which spares fresh memory. */
  readUsing?(offset: number, length: number, scratch?: Buffer): Promise<Buffer>;
  /** The same, for background work: it is no sign of demand, and nothing is cached for it. */
  readAside?(offset: number, length: number): Promise<Buffer>;
  /** The same, for a few bytes whose neighbours will not be wanted. */
  sample?(offset: number, length: number): Promise<Buffer>;
  /** The whole of this state from its first byte. Used where ranges are ignored. */
  stream?(): AsyncIterable<Buffer>;
}

export class FileChanged extends Error {}

export interface Listing {
  entries: ListEntry[];
  /** The cursor of the next page, if there is one. */
  next?: string;
  skipped?: SkippedEntry[] | undefined;
}

/** A link that is left out. */
export interface SkippedEntry {
  name: string;
  /** Completes "The link …". */
  reason: string;
}

export type ListEntry = { kind: 'folder'; name: string } | { kind: 'file'; name: string; sizeBytes?: number };
