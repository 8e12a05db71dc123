import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';
import { errorCode, SetupError } from '../../problem.js';

export const MAX_LINE_BYTES = 64_000;
const HEAD_BYTES = 4096;
const GZIP = '1f8b';
const OTHER_PACKINGS = {
  '28b52ffd': 'is packed with zstd. Pipe it in: zstd -dc FILE | weir plan -',
  fd377a58: 'is packed with xz. Pipe it in: xz -dc FILE | weir plan -',
  '425a683931': 'is packed with bzip2. Pipe it in: bzip2 -dc FILE | weir plan -',
  '504b0304': 'is a zip archive or a workbook. Unpack it, or save it as CSV',
};

type Chunks = AsyncIterable<Buffer>;

/** A log's lines, many at a time, as UTF-8 or its own code page with a character for each byte. */
export async function* linesOf(name: string, input: Chunks): AsyncGenerator<string[]> {
  let rest = '';
  try {
    for await (const chunk of narrowed(unpacked(name, input))) {
      const text = rest + chunk.toString('latin1');
      // The next chunk may begin with the other half of a CRLF.
      const held = text.endsWith('\r') ? '\r' : '';
      const whole = held ? text.slice(0, -1) : text;
      const lines = (whole.includes('\r') ? whole.replace(/\r\n?/g, '\n') : whole).split('\n');
      rest = withoutMarks(lines.pop() ?? '').slice(0, MAX_LINE_BYTES + 1) + held;
      yield lines.map(withoutMarks);
    }
  } catch (error) {
    const isGzip = errorCode(error)?.startsWith('Z_');
    throw isGzip ? new SetupError(`${name} is a damaged or unfinished gzip file.`) : error;
  }
  if (rest !== '') {
    yield [rest.replace(/\r$/, '')];
  }
}

/** Joined files have byte-order marks in the middle, and a log that was emptied in place begins with zeros. */
function withoutMarks(line: string): string {
  const first = line.length > 0 ? line.charCodeAt(0) : -1;
  return first === 0xef || first === 0 ? line.replace(/^(?:\xef\xbb\xbf)*\0*/, '') : line;
}

async function* unpacked(name: string, input: Chunks): AsyncGenerator<Buffer> {
  const { head, all } = await peek(input);
  const magic = head.toString('hex', 0, 5);
  const advice = Object.entries(OTHER_PACKINGS).find(([hex]) => magic.startsWith(hex))?.[1];
  if (advice) {
    throw new SetupError(`${name} ${advice}.`);
  }
  // A failure reaches the reader through the last stream.
  yield* magic.startsWith(GZIP)
    ? pipeline(Readable.from(all), createGunzip({ chunkSize: 2 ** 16 }), () => {})
    : all;
}

/** Turns UTF-16 and UTF-32 into UTF-8. */
async function* narrowed(input: Chunks): AsyncGenerator<Buffer> {
  const { head, all } = await peek(input);
  const encoding = wideEncodingOf(head.subarray(0, HEAD_BYTES));
  if (!encoding) {
    return yield* all;
  }
  const decoder = iconv.getDecoder(encoding);
  for await (const chunk of all) {
    yield Buffer.from(decoder.write(chunk));
  }
  yield Buffer.from(decoder.end() ?? '');
}

function wideEncodingOf(head: Buffer): 'utf-16' | 'utf-32' | undefined {
  const mark = head.toString('hex', 0, 4);
  if (mark === 'fffe0000' || mark === '0000feff') {
    return 'utf-32';
  }
  // Unmarked UTF-16 has a zero beside each ASCII character. The decoder finds the byte order.
  return /^(fffe|feff)/.test(mark) || /^\0?(?:[^\0]\0){2}/.test(head.toString('latin1', 0, 5))
    ? 'utf-16'
    : undefined;
}

async function peek(input: Chunks): Promise<{ head: Buffer; all: Chunks }> {
  const iterator = input[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await iterator.next();
    if (next.done) {
      break;
    }
    head = Buffer.concat([head, next.value]);
  }
  async function* all() {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, all: all() };
}
