import { createHash } from 'node:crypto';
import { Problem } from '../problem.js';
import { FileChanged, type FileState, type Origin, type OriginFile } from './origin.js';

const END_SAMPLE_BYTES = 64 * 1024;
const INNER_SAMPLE_BYTES = 4096;
const INNER_SAMPLES = 16;
const WHOLE_FILE_BYTES = 2 * END_SAMPLE_BYTES + INNER_SAMPLES * INNER_SAMPLE_BYTES;
const MAX_ATTEMPTS = 3;
/** No header holds a line break, so no origin's own validator can begin like this. */
const VERSION_PREFIX = 'version\n';

type Files = Pick<Origin, 'stat' | 'isStalled'>;

/** One version of one file. It gives that version's bytes or fails, whatever happens to the file. */
export class Source {
  readonly path: string;
  readonly sizeBytes: number;
  /** From the size and sampled bytes alone, so that every node finds the same. */
  readonly version: string;
  readonly #origin: Files;
  #file: OriginFile;

  constructor(origin: Files, path: string, file: OriginFile, version: string) {
    this.#origin = origin;
    this.#file = file;
    this.path = path;
    this.sizeBytes = file.sizeBytes;
    this.version = version;
  }

  /** The file as it is now. That is `known` itself, if its content has not changed. */
  static open(origin: Files, path: string, known?: Source): Promise<Source> {
    return whileChanging(async () => {
      const file = await origin.stat(path, known?.state);
      if (known && file.validator === known.#file.validator && file.sizeBytes === known.sizeBytes) {
        return known;
      }
      const version = await versionOf(file, file.sizeBytes);
      if (known?.version !== version) {
        return new Source(origin, path, file, version);
      }
      known.#file = file;
      return known;
    });
  }

  /** The state of the file in which this version was last seen. */
  get state(): FileState {
    const { sizeBytes, validator, ignoresRanges } = this.#file;
    return { sizeBytes, validator, ignoresRanges };
  }

  /** Whether its disk has stopped answering. */
  get isStalled(): boolean {
    return this.#origin.isStalled?.(this.path) ?? false;
  }

  /** May use `scratch` for the bytes. */
  read(offset: number, length: number, scratch?: Buffer): Promise<Buffer> {
    return this.#reading((file) => file.readUsing?.(offset, length, scratch) ?? file.read(offset, length));
  }

  /** For background work: it is no sign of demand, and nothing is cached for it. */
  readAside(offset: number, length: number): Promise<Buffer> {
    return this.#reading((file) => file.readAside?.(offset, length) ?? file.read(offset, length));
  }

  #reading(read: (file: OriginFile) => Promise<Buffer>): Promise<Buffer> {
    return whileChanging(async (isRetry) => {
      if (isRetry) {
        await this.#reattach();
      }
      return read(this.#file);
    });
  }

  /** A file that was only touched, or has only grown, still holds this version. */
  async #reattach(): Promise<void> {
    const file = await this.#origin.stat(this.path);
    if (file.sizeBytes < this.sizeBytes || (await versionOf(file, this.sizeBytes)) !== this.version) {
      throw fileReplaced();
    }
    this.#file = file;
  }
}

/** The validator of a file whose version another node has found, which spares sampling it again. */
export function validatorFor(version: string): string {
  return VERSION_PREFIX + version;
}

export function versionIn(validator: string): string | undefined {
  return validator.startsWith(VERSION_PREFIX) ? validator.slice(VERSION_PREFIX.length) : undefined;
}

export function fileReplaced(): Problem {
  return new Problem(
    'replaced',
    'This URL is for an earlier version of the file. Load the master playlist again.',
  );
}

export function stillBeingWritten(): Problem {
  return new Problem(
    'unfinished',
    'The file keeps changing: it is still being copied or written. Try again later.',
  );
}

async function whileChanging<Result>(work: (isRetry: boolean) => Promise<Result>): Promise<Result> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    try {
      return await work(attempt > 0);
    } catch (error) {
      if (!(error instanceof FileChanged)) {
        throw error;
      }
    }
  }
  throw stillBeingWritten();
}

/** Containers keep their indexes at the two ends, and any new encode differs throughout. */
function samplesOf(sizeBytes: number): [offset: number, length: number][] {
  if (sizeBytes <= WHOLE_FILE_BYTES) {
    return [[0, sizeBytes]];
  }
  const inner = Array.from({ length: INNER_SAMPLES }, (_, index): [number, number] => [
    Math.floor((sizeBytes * (index + 1)) / (INNER_SAMPLES + 1)),
    INNER_SAMPLE_BYTES,
  ]);
  return [[0, END_SAMPLE_BYTES], ...inner, [sizeBytes - END_SAMPLE_BYTES, END_SAMPLE_BYTES]];
}

async function versionOf(file: OriginFile, sizeBytes: number): Promise<string> {
  const told = file.sizeBytes === sizeBytes ? versionIn(file.validator) : undefined;
  if (told !== undefined) {
    return told;
  }
  const hash = createHash('sha256').update(`${sizeBytes}:`);
  const read = ([offset, length]: [number, number]) =>
    length === INNER_SAMPLE_BYTES && file.sample ? file.sample(offset, length) : file.read(offset, length);
  for (const sample of await Promise.all(samplesOf(sizeBytes).map(read))) {
    hash.update(sample);
  }
  return hash.digest('hex').slice(0, 16);
}
