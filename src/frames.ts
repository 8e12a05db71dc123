import type { Readable } from 'node:stream';

/**
 * Bytes between the server and its child processes. Node's own IPC would copy them into fresh memory
 * twice on each side. A frame is a 32-bit tag, a 32-bit length, and that many bytes.
 */
const HEADER_BYTES = 8;

export interface FrameListener {
  /** Memory in which to gather a frame. It is used if it is large enough. */
  scratchFor?(tag: number): Buffer | undefined;
  onFrame(tag: number, bytes: Buffer): void;
}

export function frameHeader(tag: number, length: number): Buffer {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.writeUInt32BE(tag, 0);
  header.writeUInt32BE(length, 4);
  return header;
}

/** A listener that throws destroys the stream. */
export function receiveFrames(stream: Readable, listener: FrameListener): void {
  const header = Buffer.alloc(HEADER_BYTES);
  let into: Buffer = header;
  let filled = 0;

  function onFilled(): void {
    const [full, tag, length] = [into, header.readUInt32BE(0), header.readUInt32BE(4)];
    filled = 0;
    if (full === header) {
      const scratch = listener.scratchFor?.(tag);
      into = scratch && length <= scratch.length ? scratch.subarray(0, length) : Buffer.allocUnsafe(length);
    } else {
      into = header;
      listener.onFrame(tag, full);
    }
  }

  stream.on('data', (chunk: Buffer) => {
    try {
      for (let taken = 0; taken < chunk.length; ) {
        const count = chunk.copy(into, filled, taken);
        taken += count;
        filled += count;
        while (filled === into.length) {
          onFilled();
        }
      }
    } catch (cause) {
      stream.destroy(new Error('A frame could not be taken', { cause }));
    }
  });
}
