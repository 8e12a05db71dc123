import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Lru } from '../policy/baselines/lru.js';
import { Blocks } from './blocks/blocks.js';
import { Store } from './store.js';
import { VerifiedFiles } from './verified-files.js';

const FACTS = { making: 'derived', cost: { cpuSeconds: 1, originBytes: 1 } };
const [OLD, NEW] = [Buffer.from('the old bytes'), Buffer.from('the new')];

async function storeIn(folder = mkdtempSync(join(tmpdir(), 'weir-'))) {
  const clock = { atMs: 1, now: () => clock.atMs, wallMs: () => Date.now() + 1000 };
  const policies = { memory: new Lru(0), disk: new Lru(2 ** 30) };
  const store = await Store.open({ folder, policies, clock, onError: (error) => expect.fail(String(error)) });
  onTestFinished(() => store.close());
  const written = () => store.list('', undefined, 10);
  const put = async (key) => {
    const old = store.put(store.epoch('a'), key, OLD, FACTS);
    await written();
    const refine = (body) => store.refine(key, old, { fromHash: old.hash, savedBytes: body ? 6 : 0 }, body);
    return { old, refine };
  };
  return { folder, store, clock, written, put };
}

test('a result and a try in vain both outlast a restart', async () => {
  const { folder, store, put } = await storeIn();
  (await put('a/1')).refine(NEW);
  (await put('a/2')).refine(undefined);
  await store.close();
  const { store: again } = await storeIn(folder);
  expect(await again.peek('a/1')).toMatchObject({
    body: NEW,
    making: 'transcode',
    refinement: { savedBytes: 6 },
  });
  expect(await again.peek('a/2')).toMatchObject({
    body: OLD,
    making: 'derived',
    refinement: { savedBytes: 0 },
  });
});

test('a stream under way keeps its bytes, and a read under way is still a hit', async () => {
  const { store, put, written } = await storeIn();
  const [streamed, read] = [await put('a/1'), await put('a/2')];
  await store.get('a/1');
  const stream = store.stream('a/1', streamed.old.hash, 0, OLD.length);
  streamed.refine(NEW);
  const spy = vi.spyOn(VerifiedFiles.prototype, 'read').mockImplementationOnce(async function (...args) {
    spy.mockRestore();
    read.refine(NEW);
    await written();
    return this.read(...args);
  });
  expect((await store.get('a/2')).object.body).toEqual(NEW);
  expect(await buffer(stream)).toEqual(OLD);
});

test('old bytes stay while ranges of them are read or a response holds them, and not after a purge', async () => {
  const { store, clock, put } = await storeIn();
  const [{ old, refine }, other] = [await put('a/1'), await put('a/2')];
  refine(NEW);
  const isKeptAfter = (ms) => {
    clock.atMs += ms;
    return !store.replaced.isFull && store.replaced.find('a/1', old.hash) !== undefined;
  };
  expect(isKeptAfter(100_000)).toBe(true);
  expect(store.replaced.choose('a/1', 'new', { reader: 'slow', part: 'later range' })).toBe(old);
  expect(isKeptAfter(100_000)).toBe(true);
  const release = store.replaced.hold('a/1');
  expect(isKeptAfter(100_000)).toBe(true);
  release();
  expect(isKeptAfter(0)).toBe(false);

  other.refine(NEW);
  await store.purge(() => true);
  expect([store.replaced.find('a/2', old.hash), other.refine(NEW)]).toEqual([undefined, false]);
});

test('a remote source is read once for a refinement, and is neither cached nor demand', async () => {
  const { store, clock } = await storeIn();
  const bytes = Buffer.from(Array.from({ length: 600_000 }, (_, index) => index % 251));
  const read = vi.fn(async (offset, length) => bytes.subarray(offset, offset + length));
  const remote = { sizeBytes: bytes.length, validator: 'v', read };
  const file = new Blocks(store, 2 ** 20, clock).open(store.epoch('a'), 'a', remote);
  for (let pass = 0; pass < 2; pass++) {
    expect((await file.readAside(500_000, 100_000)).equals(bytes.subarray(500_000))).toBe(true);
  }
  expect([read.mock.calls.length, store.usage('disk').count, store.uses]).toEqual([2, 0, 0]);
});
