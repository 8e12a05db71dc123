/** ISO base media boxes (ISO/IEC 14496-12): writing them, and walking over them. */

export function box(type: string, ...parts: Uint8Array[]): Buffer {
  const size = parts.reduce((sum, part) => sum + part.length, 8);
  return Buffer.concat([u32(size), ascii(type), ...parts], size);
}

export function fullBox(type: string, version: number, flags: number, ...parts: Uint8Array[]): Buffer {
  return box(type, u32(version * 2 ** 24 + flags), ...parts);
}

export function ascii(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}

export function zeros(count: number): Buffer {
  return Buffer.alloc(count);
}

export function u16(...values: number[]): Buffer {
  const bytes = Buffer.alloc(2 * values.length);
  for (const [index, value] of values.entries()) {
    bytes.writeUInt16BE(value, 2 * index);
  }
  return bytes;
}

/** Negative values are written in two's complement. */
export function u32(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) {
    bytes.writeUInt32BE(value >>> 0, 4 * index);
  }
  return bytes;
}

export function u64(value: number): Buffer {
  return u32(Math.floor(value / 2 ** 32), value % 2 ** 32);
}

export function readU64(bytes: Buffer, offset: number): number {
  return Number(bytes.readBigUInt64BE(offset));
}

export interface BoxHeader {
  type: string;
  headerBytes: number;
  /** The header included. */
  sizeBytes: number;
}

/** @param remainingBytes What is left of the parent, which a size of 0 stands for. */
export function readBoxHeader(bytes: Buffer, remainingBytes: number): BoxHeader | undefined {
  const short = bytes.length >= 8 ? bytes.readUInt32BE(0) : undefined;
  const headerBytes = short === 1 ? 16 : 8;
  if (short === undefined || bytes.length < headerBytes) {
    return undefined;
  }
  const sizeBytes = short === 1 ? readU64(bytes, 8) : short || remainingBytes;
  return sizeBytes < headerBytes
    ? undefined
    : { type: bytes.toString('latin1', 4, 8), headerBytes, sizeBytes };
}

export interface Box {
  type: string;
  /** Where its header begins in the parent. */
  offset: number;
  body: Buffer;
}

export function* boxesIn(parent: Buffer): Generator<Box> {
  let offset = 0;
  for (;;) {
    const header = readBoxHeader(parent.subarray(offset), parent.length - offset);
    if (!header) {
      return;
    }
    const body = parent.subarray(offset + header.headerBytes, offset + header.sizeBytes);
    yield { type: header.type, offset, body };
    offset += header.sizeBytes;
  }
}

/** The bodies of all boxes at a path of types. */
export function findBoxes(parent: Buffer, ...path: string[]): Buffer[] {
  return path.reduce(
    (bodies, type) =>
      bodies.flatMap((body) =>
        [...boxesIn(body)].filter((child) => child.type === type).map((child) => child.body),
      ),
    [parent],
  );
}

export function findBox(parent: Buffer, ...path: string[]): Buffer | undefined {
  return findBoxes(parent, ...path)[0];
}
