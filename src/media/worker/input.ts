import { AVFMT_FLAG_CUSTOM_IO, AVSEEK_CUR, AVSEEK_END, AVSEEK_SIZE } from 'node-av/constants';
import { Dictionary, FFmpegError, FormatContext, InputFormat, IOContext, PosixError } from 'node-av/lib';
import { Problem } from '../../problem.js';
import type { SourceBytes } from '../index/bytes.js';
import { findMovieBox } from '../index/mp4.js';
import { FORMAT_WHITELIST, shortName, traitsOf } from './formats.js';

/** Reads start small after a seek, so that hopping through an index stays cheap, and then grow. */
const FIRST_READ_BYTES = 8 * 1024;
const BUFFER_BYTES = 1024 * 1024;
/** libav copies what it is given at once, so all inputs can share this. */
const scratch = Buffer.allocUnsafe(BUFFER_BYTES);
const IO_ERROR = FFmpegError.AVERROR(PosixError.EIO);

/** libav's view of a source. It gets these bytes and no name, protocol or file of its own. */
export class Input {
  readonly context = new FormatContext();
  readonly #io = new IOContext();
  readonly #bytes: SourceBytes;
  #position = 0;
  #readBytes = FIRST_READ_BYTES;
  #readFailure: unknown;

  /** @param format Skips detection, for a file that was probed before. */
  constructor(bytes: SourceBytes, format?: string) {
    this.#bytes = bytes;
    this.#io.allocContextWithCallbacks(
      BUFFER_BYTES,
      0,
      (wanted) => this.#read(wanted),
      null,
      (offset, whence) => this.#seek(Number(offset), whence),
    );
    this.context.allocContext();
    this.context.pb = this.#io;
    this.context.setFlags(AVFMT_FLAG_CUSTOM_IO);
    const options = Dictionary.fromObject({
      format_whitelist: FORMAT_WHITELIST,
      protocol_whitelist: 'none',
      // Follows a transport stream whose programme moves to other packet ids.
      merge_pmt_versions: 1,
    });
    try {
      const known = format ? InputFormat.findInputFormat(format) : null;
      const code = this.checked(this.context.openInputSync('', known, options));
      if (code < 0) {
        throw explainRefusal(bytes, code);
      }
    } catch (error) {
      this.close();
      throw error;
    } finally {
      options.free();
    }
  }

  /** libav takes a failed read for the end of the file, so every call's result passes through here. */
  checked(code: number): number {
    if (this.#readFailure) {
      throw this.#readFailure;
    }
    return code;
  }

  close(): void {
    this.context.closeInputSync();
    this.#io.freeContext();
  }

  #read(wanted: number): Buffer | number | null {
    // More than the buffer means one large packet, which libav reads straight into place.
    const length = wanted > BUFFER_BYTES ? wanted : Math.min(wanted, this.#readBytes);
    try {
      const chunk = this.#bytes.read(this.#position, length, scratch);
      this.#position += chunk.length;
      this.#readBytes = Math.min(2 * this.#readBytes, BUFFER_BYTES);
      return chunk.length > 0 ? chunk : null;
    } catch (error) {
      this.#readFailure = error;
      return IO_ERROR;
    }
  }

  #seek(offset: number, whence: number): bigint {
    if (whence & AVSEEK_SIZE) {
      return BigInt(this.#bytes.sizeBytes);
    }
    const from = whence === AVSEEK_CUR ? this.#position : whence === AVSEEK_END ? this.#bytes.sizeBytes : 0;
    if (from + offset < 0) {
      return BigInt(IO_ERROR);
    }
    this.#position = from + offset;
    this.#readBytes = FIRST_READ_BYTES;
    return BigInt(this.#position);
  }
}

function missingMovieBox(): Problem {
  return new Problem(
    'damaged',
    'The MP4 has no complete index (moov box). It is cut off, or still being copied.',
  );
}

function explainRefusal(bytes: SourceBytes, code: number): Problem {
  const head = bytes.read(0, 4096);
  // libav's probes may read a little past the end of what they are given.
  const guess = InputFormat.probe(Buffer.concat([head, Buffer.alloc(64)]));
  const format = shortName(guess?.name);
  if (format === 'mov' && !findMovieBox(bytes)) {
    return missingMovieBox();
  }
  if (traitsOf(format)?.index === 'mp4' || traitsOf(format)?.index === 'matroska' || format === 'avi') {
    const cause = FFmpegError.strerror(code);
    return new Problem('damaged', `The ${guess?.longName} header is damaged or cut off: ${cause}.`);
  }
  if (/^\uFEFF?\s*(#EXTM3U|ffconcat|<\?xml|<MPD|\[playlist\])/i.test(head.toString('utf8'))) {
    return new Problem(
      'not-media',
      'The file is a playlist or manifest, not a video. Weir does not follow those.',
    );
  }
  return new Problem('not-media', 'The file is not video or audio in any format that Weir reads.');
}
