import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Signer } from './signatures.js';

const signer = new Signer(['key']);
const tokenFor = (scope) => signer.prefixFor(scope, 4_000_000_000).split('/')[1];
const opens = (token, path) => {
  try {
    signer.verify(token, path);
    return true;
  } catch (error) {
    expect(error.kind).toBe('bad-signature');
    return false;
  }
};

test('a token opens its title or what is in its folder, and nothing else', () => {
  const path = fc
    .array(fc.constantFrom('a', 'b', 'ab', 'a:b'), { minLength: 1, maxLength: 3 })
    .map((deps) => deps.join('/'));
  fc.assert(
    fc.property(path, path, (signed, asked) => {
      expect(opens(tokenFor(signed), asked)).toBe(signed === asked);
      expect(opens(tokenFor(`${signed}/`), asked)).toBe(asked.startsWith(`${signed}/`));
    }),
  );
});

test('no change to a token leaves it valid', () => {
  const token = tokenFor('a');
  fc.assert(
    fc.property(fc.nat(token.length - 1), fc.string({ unit: 'binary', maxLength: 2 }), (index, text) => {
      const changed = token.slice(0, index) + text + token.slice(index + 1);
      expect(opens(changed, 'a')).toBe(changed === token);
    }),
  );
});

test("a shared token opens only its title's renditions, and neither kind can be made into the other", () => {
  const shared = signer.sharedToken('a', 4_000_000_000, undefined);
  const opensRendition = (token, path) => signer.secondsLeft(token, path, () => true) !== undefined;
  expect([opensRendition(shared, 'a'), opensRendition(shared, 'a/b'), opens(shared, 'a')]).toEqual([
    true,
    false,
    false,
  ]);
  expect(opensRendition(shared.replace('shared.', ''), 'a')).toBe(false);
  expect(opensRendition(`shared.${tokenFor('a')}`, 'a')).toBe(false);
});
