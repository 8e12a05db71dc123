import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Memory } from '../web/player/memory.js';
import { pageOptions, parseTime, placeKey, queryForNext } from '../web/player/page-options.js';

const SIGNATURE = 'x'.repeat(43);

test('a time is read in seconds, in units and as a clock', () => {
  fc.assert(
    fc.property(fc.nat(99), fc.nat(59), fc.nat(59), (hours, minutes, seconds) => {
      const total = 3600 * hours + 60 * minutes + seconds;
      const clock = [hours, minutes, seconds].map((part) => String(part).padStart(2, '0')).join(':');
      for (const text of [`${total}`, `${total}s`, `${hours}h${minutes}m${seconds}s`, clock]) {
        expect(parseTime(text)).toBe(total);
      }
    }),
  );
  expect(['1m30s', '1m30', '2m', '1:30', '1.5'].map(parseTime)).toEqual([90, 90, 120, 90, 1.5]);
});

test.each(['t=-5', 't=1e3', 't=s', 't=1:75', 't=30s1m', 'loop=maybe'])(
  '%s is named and passed over',
  (query) => {
    const { fault, ...options } = pageOptions(`?${query}`);
    expect(fault).toMatch(new RegExp(`^${query.split('=')[0]} must be`));
    expect(Object.values(options).filter((value) => value !== undefined)).toEqual([]);
  },
);

test('a switch is on by its name alone, and can be turned off', () => {
  expect(pageOptions('?autoplay=0&muted&loop=true&t=0')).toEqual({
    autoplay: false,
    muted: true,
    loop: true,
    startSeconds: 0,
  });
});

test('a place belongs to a title and a clip, whether the query or a token names the clip', () => {
  const keyOf = (terms, query = '') => placeKey(`/videos/s/${terms}.${SIGNATURE}/`, 'a.mp4', query);
  const clip = placeKey('/videos/', 'a.mp4', '?start=1.5&end=20');
  expect(keyOf('17~max_height=360', '?t=5')).toBe(placeKey('/videos/', 'a.mp4', ''));
  expect([keyOf('18~start=1.5~end=20'), keyOf('19%7Eend%3D20', '?start=1.5&end=99')]).toEqual([clip, clip]);
  expect(new Set([clip, keyOf('17'), keyOf('17~end=20'), placeKey('/videos/', 'b.mp4', '')]).size).toBe(4);
});

test("the next file keeps the viewer's options, but not the times", () => {
  expect(queryForNext('?t=5&start=1&end=9&audio=de&autoplay=0')).toBe('?audio=de&autoplay=1');
});

test('the latest 200 places are kept, and none near an end', () => {
  const values = new Map();
  const store = {
    getItem: (key) => values.get(key) ?? null,
    setItem: (key, value) => values.set(key, value),
  };
  const of = (nth) => new Memory(store, `title ${nth}`);
  for (let nth = 0; nth <= 200; nth++) {
    of(nth).notePlace(30, 60);
  }
  of(2).notePlace(58, 60);
  of(3).notePlace(1, 60);
  expect([0, 1, 2, 3, 200].map((nth) => of(nth).placeSeconds)).toEqual([0, 30, 0, 0, 30]);
});

test('what is damaged in the storage is not used', () => {
  for (const stored of ['{', '[1,null,["key","9"]]', 'German!']) {
    const { placeSeconds, languages } = new Memory({ getItem: () => stored, setItem() {} }, 'key');
    expect([placeSeconds, languages]).toEqual([0, {}]);
  }
});
