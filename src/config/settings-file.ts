import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { errorCode, errorMessage, SetupError } from '../problem.js';

/** The keys and values of a YAML file. Every scalar stays text, so that a token of digits keeps its zeros. */
export function readSettingsFile(file: string): Record<string, unknown> {
  const text = decode(read(file), file);
  // Loaded here, so that a command with no such file starts sooner.
  const { parse }: typeof import('yaml') = createRequire(import.meta.url)('yaml');
  let document: unknown;
  try {
    document = parse(text, { schema: 'failsafe', logLevel: 'error' });
  } catch (error) {
    const [cause = ''] = errorMessage(error).split('\n');
    throw new SetupError(`${file} is not valid YAML: ${cause.replace(/:$/, '')}.`);
  }
  if (document === null || document === '') {
    return {};
  }
  if (typeof document !== 'object' || Array.isArray(document)) {
    throw new SetupError(`${file} must hold lines of the form "cache-size: 10GB".`);
  }
  return { ...document };
}

function read(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new SetupError(
      `The settings file ${file} cannot be read (${errorCode(error)}). Check the path in --config.`,
    );
  }
}

/** UTF-8, or UTF-16 as Windows tools save it, told apart as the YAML specification does. */
function decode(bytes: Buffer, file: string): string {
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || second === 0;
  const isBig = (first === 0xfe && second === 0xff) || first === 0;
  const text = new TextDecoder(isBig ? 'utf-16be' : isLittle ? 'utf-16le' : 'utf-8').decode(bytes);
  const lines = text.split(/\r\n?|\n/);
  // A legacy code page cannot be told from its bytes. That does no harm in a comment.
  const garbled = lines.findIndex((line) => line.replace(/(^|\s)#.*/, '').includes('\uFFFD'));
  if (garbled >= 0) {
    throw new SetupError(`Line ${garbled + 1} of ${file} is not UTF-8. Save the file as UTF-8.`);
  }
  // Text pasted from a web page has no-break spaces where YAML needs plain ones.
  return lines
    .map((line) => line.replace(/^\s+|:\u00a0+/g, (gap) => gap.replaceAll('\u00a0', ' ')))
    .join('\n');
}
