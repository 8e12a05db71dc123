import { columnsOf } from './columns.js';
import { FAULTS, type Format, isBlank, trimmed } from './entry.js';
import { wholeNumberOf } from './sizes.js';

const ID = /^(?:(?:\/|https?:)[^ \t]*?|[^ \t,;|"<{]+)$/;
const DIGITS = /^\d+$/;
const MIN_SHARE = 0.8;

/** An id or a URL on each line, as libCacheSim's `txt`. */
export function idList(sample: readonly string[]): Format | undefined {
  const lines = sample.filter((line) => !isBlank(line) && !line.startsWith('#')).map(idOf);
  const isMostly = (pattern: RegExp) =>
    lines.filter((line) => pattern.test(line)).length >= Math.max(1, Math.floor(MIN_SHARE * lines.length));
  // URLs with a size after each are a table.
  if (!isMostly(ID) || isMostly(/[,;|]\d+$/)) {
    return undefined;
  }
  const shape = [DIGITS, /^\/|^https?:/].find(isMostly) ?? ID;
  const isId = (line: string) =>
    shape.test(idOf(line)) && (shape !== ID || columnsOf([line], {}).id === undefined);
  return {
    name: 'a list of ids',
    hasSizes: false,
    preambleLines: sample.findIndex((line) => !line.startsWith('#') && isId(line)),
    read(line, entry) {
      if (line.charCodeAt(0) === 35) {
        return 'a comment';
      }
      const isPlain = wholeNumberOf(line) >= 0;
      entry.key = isPlain ? line : idOf(line);
      return isPlain || ID.test(entry.key) ? undefined : FAULTS.shape;
    },
  };
}

function idOf(line: string): string {
  return trimmed(line.replace(/(?<![ \t,;])[ \t,;]+$/, '')).replace(/^"(.*)"$/, '$1');
}
