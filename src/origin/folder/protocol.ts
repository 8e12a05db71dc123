import type { ProblemKind } from '../../problem.js';
import type { MountExcludes } from '../exclusions.js';
import type { Listing } from '../origin.js';
import type { ByteString } from './names.js';

/** What the server and the process that reads its folder say to each other. */

/** A call on the file system that takes this long is taken to have stalled. */
export const SLOW_MS = 1000;
/** It fails after this long, which outwaits a disk's spin-up. */
export const TIMEOUT_MS = 15_000;
/** Each call that hangs keeps one for as long as it does. */
export const READER_THREADS = 128;
/** A result that is bytes comes over this socket, in a frame whose tag is the call's id. All else goes by IPC. */
export const BYTES_SOCKET_FD = 3;

export interface FolderSettings {
  /** Absolute, as are the folders that links may lead to. */
  root: string;
  followLinks: readonly string[];
  exclude: readonly string[];
  /** Set if the folder is mounted under a prefix. */
  mount?: MountExcludes | undefined;
}

export interface FileStats {
  realPath: ByteString;
  sizeBytes: number;
  modifiedMs: number;
  validator: string;
}

export interface Operations {
  /** The code of the error with which a folder cannot be read, if there is one. */
  check(folder: string): Promise<string | undefined>;
  /** The library's own path, with its links followed. */
  root(): Promise<string>;
  stat(path: string): Promise<FileStats>;
  /** Undefined if the file is no longer in that state. */
  read(file: FileStats, offset: number, length: number): Promise<Buffer | undefined>;
  list(folder: string, cursor: string | undefined, isNamesOnly: boolean): Promise<Listing>;
  stampOf(folder: string): Promise<string>;
  namesIn(folder: string, prefix: string, anyCase: string[]): Promise<string[]>;
}

export type OperationName = keyof Operations;
export type ArgumentsOf<Name extends OperationName> = Parameters<Operations[Name]>;
export type ResultOf<Name extends OperationName> = Awaited<ReturnType<Operations[Name]>>;

export interface ToReader<Name extends OperationName = OperationName> {
  id: number;
  operation: Name;
  args: ArgumentsOf<Name>;
}

export interface Stalls {
  /** Whether anything at all is slow to answer now. */
  isAnySlow: boolean;
  /** The local paths of the folders and files that have been so for some seconds. */
  paths: string[];
}

export type FromReader<Result> =
  | { type: 'done'; id: number; result: Result }
  | { type: 'failed'; id: number; kind: ProblemKind; message: string }
  | { type: 'stalls'; stalls: Stalls }
  | { type: 'link-skipped'; path: string; reason: string };
