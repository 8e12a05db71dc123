import fc from 'fast-check';
import { expect, test } from 'vitest';
import { redactTokens, Signer } from './signatures.js';
import { formatLimits, parseLimits } from './token-limits.js';

const orNone = (arbitrary) => fc.option(arbitrary, { nil: Infinity });
const limits = fc
  .tuple(
    fc.integer({ min: 0, max: 8e13 }),
    orNone(fc.integer({ min: 1, max: 1e9 })),
    orNone(fc.integer({ min: 1, max: 99_999 })),
  )
  .map(([startTicks, length, maxHeight]) => ({ startTicks, endTicks: startTicks + length, maxHeight }));
const tokenWith = (given) => new Signer(['key']).prefixFor('a', 4_000_000_000, given).split('/')[1];

test('limits come back from their terms to the tick', () => {
  fc.assert(fc.property(limits, (given) => void expect(parseLimits(formatLimits(given))).toEqual(given)));
});

test('a limited token opens no route that has not said that it keeps to limits', () => {
  const signer = new Signer(['key']);
  fc.assert(
    fc.property(limits, (given) => {
      expect(signer.verify(tokenWith(given), 'a', 'title')).toEqual(given);
      expect(signer.verify(encodeURIComponent(tokenWith(given)), 'a', 'title')).toEqual(given);
      expect(() => signer.verify(tokenWith(given), 'a')).toThrow('does not open this route');
    }),
  );
});

test('a limited token has no form that an earlier release takes, and its signature is redacted', () => {
  const releasedToken = /^(?:shared\.)?\d{1,12}\.[\w-]{43}$/;
  fc.assert(
    fc.property(limits.map(tokenWith), (token) => {
      expect(token).not.toMatch(releasedToken);
      expect(redactTokens(`/s/${token}/v/a`)).toMatch(/[=.]redacted\/v\/a$/);
    }),
  );
});
