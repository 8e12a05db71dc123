/** One version of a file, read synchronously. */
export interface SourceBytes {
  sizeBytes: number;
  /** Returns fewer bytes than asked for only at the end of the file. May use `scratch` for them. */
  read(offset: number, length: number, scratch?: Buffer): Buffer;
}

/** The same file, with a listener that sees every read. */
export function tapReads(bytes: SourceBytes, listener: (offset: number, data: Buffer) => void): SourceBytes {
  return {
    sizeBytes: bytes.sizeBytes,
    read(offset, length, scratch) {
      const data = bytes.read(offset, length, scratch);
      listener(offset, data);
      return data;
    },
  };
}
