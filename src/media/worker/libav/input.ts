import { AVFMT_FLAG_CUSTOM_IO, AVSEEK_CUR, AVSEEK_END, AVSEEK_SIZE } from 'node-av/constants';
import { Dictionary, FFmpegError, FormatContext, InputFormat, IOContext, PosixError } from 'node-av/lib';
import { FIRST_READ_BYTES, LONGEST_READ_BYTES } from '../../../policy/model/constants.js';
import { Problem } from '../../../problem.js';
import type { SourceBytes } from '../../index/bytes.js';
import { findMovieBox } from '../../index/mp4.js';
import { FORMAT_WHITELIST, shortName, traitsOf } from './formats.js';

/** Where it is known how much will be read, this much may be at once. */
const WINDOW_BYTES = 2 * LONGEST_READ_BYTES;
const MAX_SKIP_BYTES = 32 * 1024;
/** node-av never frees libav's buffer, so that is kept small and the reading ahead is done here. */
const LIBAV_BUFFER_BYTES = 4096;
/** A small buffer that is lost also keeps the heap around it from being given back, so each counts for this much. */
const MIN_LEAK_BYTES = 32 * 1024;
/** The windows of inputs that have closed. */
const spareWindows: Buffer[] = [];
const IO_ERROR = FFmpegError.AVERROR(PosixError.EIO);

/** libav's view of a source. It gets these bytes and no name, protocol or file of its own. */
export class Input {
  /** The buffers that libav has been left with. It enlarges them for some files. */
  static leakedBytes = 0;
  readonly context = new FormatContext();
  readonly #io = new IOContext();
  readonly #bytes: SourceBytes;
  readonly #scratch = spareWindows.pop() ?? Buffer.allocUnsafeSlow(WINDOW_BYTES);
  /** What was read last, and from where. */
  #window: { start: number; bytes: Buffer } = { start: 0, bytes: Buffer.alloc(0) };
  #isClosed = false;
  #position = 0;
  #readBytes = FIRST_READ_BYTES;
  #expectedBytes = 0;
  #readFailure: unknown;

  /** @param format Skips detection, for a file that was probed before. */
  constructor(bytes: SourceBytes, format?: string) {
    this.#bytes = bytes;
    this.#io.allocContextWithCallbacks(
      LIBAV_BUFFER_BYTES,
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

  /** Says that about this many bytes will be read from here, so that they need not come in ever larger pieces. */
  expect(sizeBytes: number): void {
    this.#expectedBytes = sizeBytes;
  }

  close(): void {
    if (!this.#isClosed) {
      this.#isClosed = true;
      this.context.closeInputSync();
      Input.leakedBytes += Math.max(this.#io.bufferSize, MIN_LEAK_BYTES);
      this.#io.freeContext();
      spareWindows.push(this.#scratch);
    }
  }

  #read(wanted: number): Buffer | number | null {
    try {
      if (!this.#isInWindow(this.#position)) {
        this.#fillWindow(wanted);
      }
      const offset = this.#position - this.#window.start;
      const chunk = this.#window.bytes.subarray(offset, offset + wanted);
      this.#position += chunk.length;
      return chunk.length > 0 ? chunk : null;
    } catch (error) {
      this.#readFailure = error;
      return IO_ERROR;
    }
  }

  #isInWindow(position: number): boolean {
    return position >= this.#window.start && position < this.#window.start + this.#window.bytes.length;
  }

  /** A short skip, as over another track's packets, still counts as going straight on. */
  #fillWindow(wanted: number): void {
    const skipped = this.#position - this.#window.start - this.#window.bytes.length;
    const goesOn = this.#window.bytes.length > 0 && skipped >= 0 && skipped <= MAX_SKIP_BYTES;
    const usualBytes = goesOn ? Math.min(2 * this.#readBytes, LONGEST_READ_BYTES) : FIRST_READ_BYTES;
    this.#readBytes = Math.max(usualBytes, this.#expectedBytes, wanted);
    this.#expectedBytes = 0;
    const length = Math.min(this.#readBytes, WINDOW_BYTES);
    // A read that fails may have spoilt the old window.
    this.#window = { start: this.#position, bytes: Buffer.alloc(0) };
    this.#window.bytes = this.#bytes.read(this.#position, length, this.#scratch);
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
