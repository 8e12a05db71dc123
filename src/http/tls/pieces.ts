import type { TLSSocket } from 'node:tls';

/**
 * TLS encrypts all that it is given at once, and keeps the result until the client has taken it. Given a whole
 * segment, it would hold a copy for each slow reader.
 */
const PIECE_BYTES = 64 * 1024;

export type Done = (error?: Error | null) => void;

/** A stream is told the encoding `buffer` for a Buffer, which Node's types leave out. */
interface Sink {
  _write(chunk: Buffer, encoding: string, done: Done): void;
}

/** Each piece is written once the one before it has left. */
export function writeInPieces(bytes: Buffer, write: (piece: Buffer, done: Done) => void, done: Done): void {
  const rest = bytes.subarray(PIECE_BYTES);
  write(bytes.subarray(0, PIECE_BYTES), (error) =>
    error || rest.length === 0 ? done(error) : writeInPieces(rest, write, done),
  );
}

/** Makes a socket send all that it is given in pieces. */
export function sendInPieces(socket: TLSSocket): void {
  const writeWhole: Sink['_write'] = socket._write.bind(socket);
  const write = (piece: Buffer, done: Done) => writeWhole(piece, 'buffer', done);
  const bytesOf = (chunk: Buffer | string, encoding: BufferEncoding) =>
    typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk;
  const writeAll = (buffers: Buffer[], done: Done) => {
    const [first, ...rest] = buffers;
    if (first) {
      writeInPieces(first, write, (error) => (error ? done(error) : writeAll(rest, done)));
    } else {
      done();
    }
  };
  socket._write = (chunk, encoding, done) => writeInPieces(bytesOf(chunk, encoding), write, done);
  socket._writev = (chunks, done) => {
    const buffers = chunks.map(({ chunk, encoding }) => bytesOf(chunk, encoding));
    const sizeBytes = buffers.reduce((sum, { length }) => sum + length, 0);
    writeAll(sizeBytes > PIECE_BYTES ? buffers : [Buffer.concat(buffers)], done);
  };
}
