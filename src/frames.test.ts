import { once } from 'node:events';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { type FrameListener, frameHeader, receiveFrames } from './frames.js';

const TEXTS = ['a first frame', '', 'a frame that is too long for the scratch buffer', 'x', ''];
const WIRE = Buffer.concat(TEXTS.flatMap((text, tag) => [frameHeader(tag, text.length), Buffer.from(text)]));

async function receive(chunkBytes: number, listener: FrameListener): Promise<void> {
  const chunks = Array.from({ length: Math.ceil(WIRE.length / chunkBytes) }, (_, index) =>
    WIRE.subarray(index * chunkBytes, (index + 1) * chunkBytes),
  );
  const stream = Readable.from(chunks);
  receiveFrames(stream, listener);
  await once(stream, 'end');
}

test('frames arrive whole and in order wherever the stream is cut', async () => {
  for (let chunkBytes = 1; chunkBytes <= WIRE.length; chunkBytes++) {
    const frames: [number, Buffer][] = [];
    await receive(chunkBytes, { onFrame: (tag, bytes) => frames.push([tag, bytes]) });
    expect(frames.map(([tag, bytes]) => [tag, bytes.toString()])).toEqual([...TEXTS.entries()]);
  }
});

test('a frame is gathered in the scratch buffer if it fits', async () => {
  const scratch = Buffer.alloc(16);
  const inScratch: boolean[] = [];
  await receive(5, {
    scratchFor: () => scratch,
    onFrame: (_tag, bytes) => inScratch.push(bytes.buffer === scratch.buffer),
  });
  expect(inScratch).toEqual([true, true, false, true, true]);
});

test('a listener that throws ends the stream with an error', async () => {
  const onFrame = () => {
    throw new RangeError();
  };
  await expect(receive(5, { onFrame })).rejects.toThrow('A frame could not be taken');
});
