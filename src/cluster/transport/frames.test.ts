import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { BadFrame, frameHeaders, readFrames } from './frames.js';
import { Secret } from './secret.js';

const secret = new Secret('one secret');
const frames = fc.array(
  fc.record({
    kind: fc.constantFrom('alive', 'head', 'data', 'end'),
    payload: fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes)),
  }),
  { minLength: 2, maxLength: 6 },
);

function written(all, nonce = 'nonce') {
  const headerOf = frameHeaders(secret, nonce);
  return all.map((frame) => Buffer.concat([headerOf(frame), frame.payload]));
}

async function read(bytes, chunkBytes = Infinity) {
  const chunks = [];
  for (let offset = 0; offset < bytes.length; offset += chunkBytes) {
    chunks.push(bytes.subarray(offset, offset + chunkBytes));
  }
  const found = [];
  try {
    for await (const frame of readFrames(chunks, secret, 'nonce')) {
      found.push(frame);
    }
  } catch (error) {
    expect(error).toBeInstanceOf(BadFrame);
  }
  return found;
}

test('frames come out as they went in, however the bytes are cut up', () =>
  fc.assert(
    fc.asyncProperty(frames, fc.integer({ min: 1, max: 200 }), async (all, chunkBytes) => {
      expect(await read(Buffer.concat(written(all)), chunkBytes)).toEqual(all);
    }),
  ));

test('nothing comes out from a flipped bit on, nor from a frame that is missing or of another answer', () =>
  fc.assert(
    fc.asyncProperty(frames, fc.nat(), fc.nat(), async (all, choice, bit) => {
      const pieces = written(all);
      const index = choice % (all.length - 1);
      const flipped = Buffer.from(pieces[index]);
      flipped[(bit >> 3) % flipped.length] ^= 1 << (bit & 7);
      for (const stead of [[flipped], [], [written(all, 'another')[index]]]) {
        expect(await read(Buffer.concat(pieces.toSpliced(index, 1, ...stead)))).toEqual(all.slice(0, index));
      }
    }),
  ));

test('no header but the signed one passes, and that only for a while', () => {
  const body = Buffer.from('{}');
  const { header, nonce } = secret.authorise('/route', body);
  expect(secret.verify(header, '/route', body)).toBe(nonce);
  expect(() => new Secret('another').verify(header, '/route', body)).toThrow('--cluster-secret');
  fc.assert(
    // The last character holds bits that mean nothing.
    fc.property(fc.nat(header.length - 2), fc.string({ maxLength: 3 }), (index, text) => {
      const changed = header.slice(0, index) + text + header.slice(index + 1);
      fc.pre(changed !== header);
      expect(() => secret.verify(changed, '/route', body)).toThrow('--cluster-secret');
    }),
  );
  vi.setSystemTime(Date.now() + 6 * 60_000);
  expect(() => secret.verify(header, '/route', body)).toThrow('clocks differ');
  vi.useRealTimers();
});

test('a sealed message is good for its own subject and secret only', () => {
  const sealed = secret.seal('subject', { word: 'Ü' });
  expect([
    secret.unseal('subject', sealed),
    secret.unseal('other', sealed),
    new Secret('x').unseal('subject', sealed),
    secret.unseal('subject', Buffer.alloc(0)),
  ]).toEqual([{ word: 'Ü' }, undefined, undefined, undefined]);
});
