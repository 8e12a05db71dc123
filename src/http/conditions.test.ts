import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chooseAnswer } from './conditions.js';

const answer = (headers, method = 'GET') => chooseAnswer(method, headers, { etag: '"tag"' }, 100);

test.each([
  ['bytes=0-', { status: 206, start: 0, end: 100 }],
  ['bytes=10-19', { status: 206, start: 10, end: 20 }],
  ['BYTES=99-5000', { status: 206, start: 99, end: 100 }],
  ['bytes=-500', { status: 206, start: 0, end: 100 }],
  ['bytes=100-', { status: 416 }],
  ['bytes=-0', { status: 416 }],
  ['bytes=9-3', { status: 200 }],
  ['bytes=0-1,5-6', { status: 200 }],
  ['frames=0-1', { status: 200 }],
])('Range: %s', (range, expected) => {
  expect(answer({ range })).toEqual(expected);
});

test('preconditions apply in the order of RFC 9110, and only a strong tag lets a range through', () => {
  const range = 'bytes=0-0';
  expect(answer({ 'if-match': 'W/"tag"', 'if-none-match': '"tag"', range }).status).toBe(412);
  expect(answer({ 'if-match': '*', 'if-none-match': '"tag"', range }).status).toBe(304);
  expect(answer({ 'if-range': 'W/"tag"', range }).status).toBe(200);
  expect(answer({ 'if-range': 'Wed, 21 Oct 2015 07:28:00 GMT', range }).status).toBe(200);
  expect(answer({ range }, 'HEAD').status).toBe(200);
});

test('no Range header reaches outside the body', () => {
  const piece = fc.oneof(
    fc.nat(200).map(String),
    fc.constantFrom('-', '-', ',', ' ', '1e9', '9'.repeat(400)),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 4 }), (pieces) => {
      const { status, start, end } = answer({ range: `bytes=${pieces.join('')}` });
      return status !== 206 || (Number.isInteger(start) && start >= 0 && start < end && end <= 100);
    }),
  );
});

test('a date is no guard for a range in the second of the change, and stands in for a missing one', () => {
  const date = 'Wed, 21 Oct 2015 07:28:00 GMT';
  const ms = Date.parse(date);
  const ranged = (dateMs) =>
    chooseAnswer(
      'GET',
      { 'if-range': date, range: 'bytes=1-' },
      { etag: undefined, modifiedMs: ms, dateMs },
      9,
    ).status;
  expect([ranged(ms), ranged(ms + 1000)]).toEqual([200, 206]);
  expect(chooseAnswer('GET', { 'if-modified-since': date }, { etag: undefined, dateMs: ms }, 9).status).toBe(
    304,
  );
});
