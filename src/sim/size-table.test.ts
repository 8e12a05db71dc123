import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SetupError } from '../problem.js';
import { parseSizeTable } from './size-table.js';

const LOW = [181_801, 155_580, 139_857, 155_432];
const HIGH = [2_354_772, 2_123_065, 2_177_073, 2_160_877];
const table = (cell, delimiter) =>
  LOW.map((low, index) => [index + 1, cell(low), cell(HIGH[index])].join(delimiter));

test.each([
  ['plain', ['segment,low,high', ...table(String, ',')].join('\n')],
  ['with no header', table(String, '\t').join('\r\n')],
  [
    'under a title, with empty rows',
    ['Sizes, 2024', '2024', '', 'n;180p;1080p', ';;', ...table(String, ';'), ';;', ''].join('\r'),
  ],
  ['with quoted thousands', table((size) => `"${size.toLocaleString('en')}"`, ',').join('\n')],
  ['with German thousands and decimals', table((size) => `${size.toLocaleString('de')},00`, ';').join('\n')],
  ['in another order, beside notes', LOW.map((low, index) => `${HIGH[index]},fine,${low}`).join('\n')],
  ['in aligned columns', table((size) => String(size).padStart(12), ' ').join('\n')],
  ["in Sabre's JSON", JSON.stringify({ segment_sizes_bits: LOW.map((low, index) => [low, HIGH[index]]) })],
])('a table of sizes is read %s', (_, text) => {
  expect(parseSizeTable('sizes', text).columns).toEqual([LOW, HIGH]);
});

test.each([
  ['a,b\n5,6\n7,x\n5,6\n5,6', /line 3 has "x" where a whole number should be/],
  ['a,b\n5,6\n7\n5,6\n5,6', /line 3 has "" where/],
  ['n,a,b\n?,5,6\n2,7,9\n3,5,6\n4,5,6', /line 2 has "\?" where/],
  ['{"segment_sizes_bits": [[1, 2], [1]]}', /segment 2 has 1 numbers, and the first has 2/],
  ['5\n6.5\n9\n5', /line 2 has "6.5"/],
  ['5\n0\n9\n5', /line 2 has a size of 0/],
  ['1\n2\n3\n4', /segment numbers, but no sizes/],
  ['', /0 rows of numbers/],
  ['{"segment_sizes_bits": [[1], [-1]]}', /segment_sizes_bits.1.0/],
])('%j is refused with its cause', (text, message) => {
  expect(() => parseSizeTable('sizes', text)).toThrow(message);
});

test('any text gives positive sizes or a message', () => {
  const text = fc.array(
    fc.constantFrom('1', '25', '0', ',', ';', '"', '\n', '\n7,9', ' ', '.', 'e', '{', '-'),
    { size: 'medium' },
  );
  fc.assert(
    fc.property(text, (pieces) => {
      try {
        return parseSizeTable('sizes', pieces.join(''))
          .columns.flat()
          .every((size) => size > 0 && size < Infinity);
      } catch (error) {
        return error instanceof SetupError;
      }
    }),
    { numRuns: 500 },
  );
});
