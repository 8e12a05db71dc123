import fc from 'fast-check';
import { expect, test } from 'vitest';
import { languageTag, trackNames } from './track-names.js';

test('any labels become distinct names that cannot break out of a playlist attribute', () => {
  const label = fc.string({
    unit: fc.oneof(
      fc.constantFrom('"', '\n', '\r', '\\', '{$', 'a', ' '),
      fc.string({ unit: 'binary', maxLength: 1 }),
    ),
  });
  fc.assert(
    fc.property(fc.array(label), (labels) => {
      const names = trackNames(labels.map((text) => ({ label: text })));
      expect(new Set(names).size).toBe(labels.length);
      expect(names.filter((name) => name === '' || /["\r\n\\]|\{\$/.test(name))).toEqual([]);
    }),
  );
});

test("containers' language codes become BCP 47 tags, and nonsense becomes none", () => {
  const codes = ['eng', 'ger', 'fra', 'pt_BR', 'und', '', 'x" y', null];
  expect(codes.map(languageTag)).toEqual([
    'en',
    'de',
    'fr',
    'pt-BR',
    undefined,
    undefined,
    undefined,
    undefined,
  ]);
});
