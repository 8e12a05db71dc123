import { MAC_BYTES, type Secret } from './secret.js';

/**
 * An answer to a peer is a run of frames: a kind, a length, a MAC and a payload. Each can be
 * checked as it arrives, so a body streams through and no unchecked byte is used.
 */

/** `alive` tells a node that is working from one that has stopped. `head`, `end` and `error` hold JSON. */
const KINDS = ['alive', 'head', 'data', 'end', 'error'] as const;
export type FrameKind = (typeof KINDS)[number];

const HEADER_BYTES = 5 + MAC_BYTES;
/** A head may hold a folder's names. Data comes in far smaller frames. */
const MAX_PAYLOAD_BYTES = 16 * 2 ** 20;

export interface Frame {
  kind: FrameKind;
  payload: Buffer;
}

export class BadFrame extends Error {}

/** Returns the function that gives the header of each of one answer's frames in turn. */
export function frameHeaders(secret: Secret, nonce: string): (frame: Frame) => Buffer {
  let count = 0;
  return ({ kind, payload }) => {
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header.writeUInt8(KINDS.indexOf(kind), 0);
    header.writeUInt32BE(payload.length, 1);
    secret.mac(kind, `${nonce}/${count++}`, payload).copy(header, 5);
    return header;
  };
}

/** Throws `BadFrame` at the first that is damaged, out of order, or from another answer. */
export async function* readFrames(
  chunks: AsyncIterable<Buffer>,
  secret: Secret,
  nonce: string,
): AsyncGenerator<Frame, undefined> {
  let pending: Buffer[] = [];
  let pendingBytes = 0;
  let wantedBytes = HEADER_BYTES;
  let count = 0;
  for await (const chunk of chunks) {
    pending.push(chunk);
    pendingBytes += chunk.length;
    while (pendingBytes >= wantedBytes) {
      const bytes = pending.length === 1 && pending[0] ? pending[0] : Buffer.concat(pending);
      const [kind, length] = [KINDS[bytes.readUInt8(0)], bytes.readUInt32BE(1)];
      if (kind === undefined || length > MAX_PAYLOAD_BYTES) {
        throw new BadFrame();
      }
      wantedBytes = HEADER_BYTES + length;
      pending = [bytes];
      if (pendingBytes >= wantedBytes) {
        const payload = bytes.subarray(HEADER_BYTES, wantedBytes);
        if (!secret.matches(bytes.subarray(5, HEADER_BYTES), kind, `${nonce}/${count++}`, payload)) {
          throw new BadFrame();
        }
        pending = [bytes.subarray(wantedBytes)];
        pendingBytes -= wantedBytes;
        wantedBytes = HEADER_BYTES;
        yield { kind, payload };
      }
    }
  }
}
