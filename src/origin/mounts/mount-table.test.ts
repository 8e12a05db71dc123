import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MountTable } from './mount-table.js';

const pathOf = (names, maxLength) =>
  fc.array(fc.constantFrom(...names), { maxLength }).map((parts) => parts.join('/'));

test('a path is in the mount with the longest prefix of whole names, in either Unicode form', () => {
  const prefixes = fc.uniqueArray(pathOf(['a', 'ab', '\u00e9'], 2));
  fc.assert(
    fc.property(prefixes, pathOf(['a', 'ab', 'A', '\u00e9', 'e\u0301'], 4), (all, path) => {
      const found = new MountTable(all.map((prefix) => ({ prefix }))).find(path);
      const [longest] = all
        .filter((prefix) => prefix === '' || `${path.normalize()}/`.startsWith(`${prefix}/`))
        .sort((one, other) => other.length - one.length);
      expect(found?.mount.prefix).toBe(longest);
      if (found) {
        expect([longest, found.inner].filter(Boolean).join('/').normalize()).toBe(path.normalize());
        expect(path.endsWith(found.inner)).toBe(true);
      }
    }),
  );
});
