import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { Fill } from './fill.js';

/** Gives `first`, breaks off once that has been read, and is then fed `second` whole. */
async function restarted(first, second) {
  let onRead;
  const isRead = new Promise((resolve) => {
    onRead = resolve;
  });
  const fill = new Fill(async (self) => {
    self.append(Buffer.from(first));
    await isRead;
    self.restart();
    self.append(Buffer.from(second));
    return { body: self.joined() };
  });
  let text = '';
  for await (const fragment of fill.fragments()) {
    text += fragment;
    onRead();
  }
  return text;
}

test('a reader goes on after a restart if the new bytes begin with those that it has', async () => {
  expect(await restarted('abc', 'abcdef')).toBe('abcdef');
});

test('a reader never gets two makings spliced together', async () => {
  await expect(restarted('abc', 'abXdef')).rejects.toThrow('other bytes');
});

test('a reference that is not released does not keep an ended fill in memory', async () => {
  setFlagsFromString('--expose-gc');
  const weak = new WeakRef(new Fill(async () => ({})));
  const release = weak.deref().retain(0);
  await setImmediate();
  runInNewContext('gc')();
  expect([weak.deref(), release()]).toEqual([undefined, undefined]);
});
