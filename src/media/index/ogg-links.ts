import { checkLinkCount } from '../limits.js';
import type { SourceBytes } from './bytes.js';

/** The links of a chained Ogg file, by RFC 3533. Each is a whole file, with serial numbers and a clock of its own. */

const CAPTURE = Buffer.from('OggS\0', 'latin1');
const HEADER_BYTES = 27;
const MAX_PAGE_BYTES = HEADER_BYTES + 255 + 255 * 255;
const CHUNK_BYTES = 2 ** 20;
const BEGINS_STREAM = 2;

interface Page {
  byte: number;
  serial: number;
  beginsStream: boolean;
}

/** Whether the file ends in a stream that it does not begin with. It reads only the two ends. */
export function isChained(bytes: SourceBytes): boolean {
  const first = new Set<number>();
  for (const page of pagesFrom(bytes, 0, MAX_PAGE_BYTES)) {
    if (!page.beginsStream) {
      break;
    }
    first.add(page.serial);
  }
  const tail = [...pagesFrom(bytes, Math.max(0, bytes.sizeBytes - MAX_PAGE_BYTES), MAX_PAGE_BYTES)];
  return tail.some(({ serial }) => !first.has(serial));
}

/** Reads the whole file, and yields after each page. The end of a link is not included. */
export function* findLinks(
  bytes: SourceBytes,
): Generator<void, { fromByte: number; toByte: number }[], void> {
  const starts: number[] = [];
  let wasBeginning = false;
  for (const { byte, beginsStream } of pagesFrom(bytes, 0, CHUNK_BYTES)) {
    if (beginsStream && !wasBeginning) {
      checkLinkCount(starts.push(byte));
    }
    wasBeginning = beginsStream;
    yield;
  }
  return starts.map((fromByte, link) => ({ fromByte, toByte: starts[link + 1] ?? bytes.sizeBytes }));
}

/** Searches for each page, since the length in a header misleads where a link was cut off. */
function* pagesFrom(bytes: SourceBytes, fromByte: number, chunkBytes: number): Generator<Page> {
  for (let start = fromByte; start < bytes.sizeBytes; start += chunkBytes) {
    const chunk = bytes.read(start, chunkBytes + HEADER_BYTES - 1);
    let at = chunk.indexOf(CAPTURE);
    while (at >= 0 && at + HEADER_BYTES <= chunk.length) {
      const beginsStream = chunk[at + 5] === BEGINS_STREAM && chunk.readUInt32LE(at + 18) === 0;
      yield { byte: start + at, serial: chunk.readUInt32LE(at + 14), beginsStream };
      at = chunk.indexOf(CAPTURE, at + 1);
    }
  }
}
