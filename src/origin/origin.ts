/**
 * Where the videos are. Paths have parts joined by `/`, none of them empty or hidden: see
 * `checkPath`. Failures are problems that name no local path.
 */
export interface Origin {
  stat(path: string): Promise<OriginFile>;
  /** One page of a folder. `''` is the top. */
  list(folder: string, cursor?: string): Promise<Listing>;
  /** All that has been read since the start. */
  readonly bytesRead: number;
}

/** A file as it was when it was looked at. */
export interface OriginFile {
  sizeBytes: number;
  /** Changes whenever the content may have. It only says when to look again. */
  validator: string;
  /** Gives exactly that range of this state of the file, or throws `FileChanged`. */
  read(offset: number, length: number): Promise<Buffer>;
}

export class FileChanged extends Error {}

export interface Listing {
  entries: ListEntry[];
  /** The cursor of the next page, if there is one. */
  next?: string;
}

export type ListEntry = { kind: 'folder'; name: string } | { kind: 'file'; name: string; sizeBytes: number };
