import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { streamJoined } from './joined-range.js';

function storeOf(bodies) {
  const store = {
    tierOf: (key) => bodies[key] && 'memory',
    stream: () => undefined,
    get: async (key) => ({ object: { body: bodies[key], hash: bodies[key].toString('hex') } }),
  };
  const parts = bodies.map((body, key) => ({
    key: String(key),
    hash: body.toString('hex'),
    sizeBytes: body.length,
  }));
  return { store, parts };
}

test('any range of the parts is that range of the joined body', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.uint8Array({ minLength: 1 }), { minLength: 1 }),
      fc.nat(40),
      fc.nat(40),
      async (arrays, start, length) => {
        const bodies = arrays.map((array) => Buffer.from(array));
        const { store, parts } = storeOf(bodies);
        expect(await buffer(streamJoined(store, parts, start, start + length))).toEqual(
          Buffer.concat(bodies).subarray(start, start + length),
        );
      },
    ),
  ));

test('a part that has been made again with other bytes is never spliced in', async () => {
  const bodies = [Buffer.from('one'), Buffer.from('two')];
  const { store, parts } = storeOf(bodies);
  const stream = streamJoined(store, parts, 0, 6);
  bodies[1] = Buffer.from('TWO');
  await expect(buffer(stream)).rejects.toThrow('evicted');
});
