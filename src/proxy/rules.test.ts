import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ageSeconds, directivesOf, isStorable, lifetimeSeconds } from './rules.js';

const NOON = Date.parse('2020-01-01T12:00:00Z');
const at = (seconds) => new Date(NOON + 1000 * seconds).toUTCString();
const head = (fields) => ({
  status: 200,
  fields: Object.entries({ date: at(0), ...fields }),
  requestMs: NOON - 2000,
  responseMs: NOON,
});

test.each([
  [{ 'cache-control': 'max-age=5, S-MAXAGE=7', expires: at(9) }, 7],
  [{ 'cache-control': 'note="max-age=9", max-age=005' }, 5],
  [{ 'cache-control': 'max-age=-1', expires: at(9) }, 0],
  [{ expires: at(9) }, 9],
  [{ expires: '2050', 'last-modified': at(-500) }, 0],
  [{ 'last-modified': at(-50) }, 5],
  [{ 'last-modified': at(-50_000) }, 10],
])('%j is fresh for %i s', (fields, seconds) => {
  expect(lifetimeSeconds(head(fields), 10)).toBe(seconds);
});

test('age adds up the caches before, the time under way and the time here', () => {
  expect(ageSeconds(head({ age: '30' }), NOON + 5000)).toBe(37);
  expect(ageSeconds(head({ date: at(-100) }), NOON)).toBe(99);
});

test('private forbids storing among any other directives', () => {
  const other = fc.constantFrom(
    'public',
    'max-age=9',
    's-maxage=9',
    'x="a, b"',
    'must-understand',
    '',
    'y=1',
  );
  fc.assert(
    fc.property(
      fc.array(other),
      fc.array(other),
      fc.constantFrom('private', 'PRIVATE', 'private="x"'),
      (before, after, word) => {
        const control = [...before, word, ...after].join(', ');
        expect(directivesOf(control).has('private')).toBe(true);
        expect(isStorable(head({ 'cache-control': control }), {})).toBe(false);
      },
    ),
  );
});
