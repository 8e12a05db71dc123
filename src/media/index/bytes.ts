/** One version of a file, read synchronously. */
export interface SourceBytes {
  sizeBytes: number;
  /** Returns fewer bytes than asked for only at the end of the file. May use `scratch` for them. */
  read(offset: number, length: number, scratch?: Buffer): Buffer;
}
