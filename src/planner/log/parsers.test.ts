import { Readable } from 'node:stream';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SetupError } from '../../problem.js';
import { splitInto } from './cells.js';
import { linesOf } from './lines.js';
import { readLog } from './read-log.js';
import { sizeReader } from './sizes.js';
import { Times } from './times.js';

test('rows are split as csv-parse splits them', () => {
  const cell = fc.string({ unit: fc.constantFrom(...'ab,;"\n'), maxLength: 5 });
  fc.assert(
    fc.property(fc.array(cell, { minLength: 2 }), fc.constantFrom(',', ';', '\t'), (row, delimiter) => {
      const line = row
        .map((text) => (/^\w*$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`))
        .join(delimiter);
      const cells = [];
      splitInto(cells, line, delimiter);
      expect([cells]).toEqual(parse(line, { delimiter }));
    }),
  );
});

test('lines are the same wherever chunks end', async () => {
  const piece = fc.string({ unit: fc.constantFrom(...'a\r\n'), maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(fc.array(piece), async (pieces) => {
      const texts = ['x'.repeat(4096), ...pieces, 'end'];
      const lines = [];
      for await (const some of linesOf('log', Readable.from(texts.map((text) => Buffer.from(text))))) {
        lines.push(...some);
      }
      expect(lines).toEqual(texts.join('').split(/\r\n|\r|\n/));
    }),
    { numRuns: 100 },
  );
});

test('a time reads the same in every spelling, after any other', () => {
  const iso = (seconds) => new Date(1000 * seconds).toISOString();
  const utc = (seconds) => new Date(1000 * seconds).toUTCString();
  const spellings = [
    String,
    (seconds) => `${seconds}123`,
    (seconds) => `${seconds},5`,
    iso,
    utc,
    (seconds) => iso(seconds + 19_800).replace('Z', '+05:30'),
    (seconds) => iso(seconds).replace(/[-:]|\.000/g, ''),
    (seconds) => utc(seconds - 25_200).replace(/^\w+, (\d+) (\w+) (\d+) (\S+) GMT/, '$1/$2/$3:$4 -0700'),
    (seconds) => utc(seconds).replace(/^\w+, (\d+) (\w+) (\d+)/, '$2 $1, $3'),
    (seconds) => iso(seconds).replace(/^(\d+)-(\d+)-(\d+)T(.{8}).*/, '$3.$2.$1 $4'),
  ];
  const [start, step] = [fc.integer({ min: 1e9, max: 2e9 }), fc.integer({ min: -70, max: 70 })];
  fc.assert(
    fc.property(start, step, fc.constantFrom(...spellings), (seconds, later, spell) => {
      const times = new Times([]);
      expect([seconds, seconds + later].map((each) => times.read(spell(each)))).toEqual([
        seconds,
        seconds + later,
      ]);
    }),
  );
});

test("a column of sizes reads the same in every country's spelling", () => {
  const formats = ['en', 'de', 'fr', 'de-CH', 'en-IN'].flatMap((locale) =>
    [0, 2].map((minimumFractionDigits) => new Intl.NumberFormat(locale, { minimumFractionDigits })),
  );
  fc.assert(
    fc.property(fc.array(fc.nat(), { maxLength: 8 }), fc.constantFrom(...formats), (sizes, format) => {
      const texts = sizes.map((size) => Buffer.from(format.format(size)).toString('latin1'));
      expect(texts.map(sizeReader(texts))).toEqual(sizes);
    }),
  );
  expect(['1.5 MiB', '1,234 kB', '-5', '1e3'].map(sizeReader([]))).toEqual([
    1_572_864,
    Number.NaN,
    Number.NaN,
    1000,
  ]);
});

test('any text gives requests with valid sizes, or a message', async () => {
  const word = fc.constantFrom(
    ...'\n\n\n,,; \t"{}#',
    'id',
    'size',
    '1',
    '2.5',
    '-',
    '/a',
    '{"url":"a","size":-1}',
  );
  await fc.assert(
    fc.asyncProperty(fc.array(word, { maxLength: 40, size: 'max' }), async (words) => {
      const chunks = Readable.from([Buffer.from(words.join(''))]);
      const take = ({ key, bytes }) => expect(key !== '' && Number.isInteger(bytes) && bytes >= 0).toBe(true);
      await readLog({ name: 'log', chunks, columns: {} }, () => ({ take })).catch((error) =>
        expect(error).toBeInstanceOf(SetupError),
      );
    }),
  );
});
