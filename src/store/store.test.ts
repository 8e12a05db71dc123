import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { open } from 'lmdb';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { SYSTEM_CLOCK } from '../clock.js';
import { Lru } from '../policy/baselines/lru.js';
import { MAX_UNWRITTEN_BYTES } from './disk-writer.js';
import { KeyPrefixes } from './key-prefixes.js';
import { contentHash } from './object.js';
import { ObjectFiles } from './object-files.js';
import { ObjectIndex } from './object-index.js';
import { Store } from './store.js';
import { VerifiedFiles } from './verified-files.js';

const FACTS = { making: 'remux', cost: { cpuSeconds: 1, originBytes: 1 } };
const CHARGED_BYTES = 4096 + 512;

afterEach(() => {
  vi.restoreAllMocks();
});

const scratch = () => mkdtempSync(join(tmpdir(), 'weir-'));
const only = (wanted) => (title) => title === wanted;

async function storeIn(folder = scratch(), { memoryBytes = 0, diskBytes = 2 ** 40 } = {}) {
  const errors = [];
  const policies = { memory: new Lru(memoryBytes), disk: new Lru(diskBytes) };
  const store = await Store.open({
    folder,
    policies,
    clock: SYSTEM_CLOCK,
    onError: (error) => errors.push(error),
  });
  onTestFinished(() => store.close());
  return {
    folder,
    store,
    errors,
    put: (title, key, body = key) => store.put(store.epoch(title), key, Buffer.from(body), FACTS),
    read: async (key) => (await store.get(key))?.object.body.toString(),
    written: async () => (await store.list('', undefined, Infinity)).map(({ key }) => key),
  };
}

/** A folder of format 1, written without the store. Only the first object of each title has its file. */
async function folderOf(titles, objectsEach) {
  const folder = scratch();
  const index = open({ path: join(folder, 'index.mdb') });
  const body = Buffer.from('old');
  const entry = { ...FACTS, hash: contentHash(body), sizeBytes: 3, checksum: crc32(body), usedAtSeconds: 1 };
  for (let title = 0; title < titles; title++) {
    await new ObjectFiles(join(folder, 'objects')).write(`e${title}/0`, body);
    await index.batch(() => {
      for (let object = 0; object < objectsEach; object++) {
        index.put(`e${title}/${object}`, { ...entry, title: `${title}.mp4` });
      }
    });
  }
  await index.close();
  return folder;
}

async function contentsOf(folder) {
  const index = open({ path: join(folder, 'index.mdb'), readOnly: true });
  const keys = [...index.getKeys()];
  await index.close();
  const objects = join(folder, 'objects');
  const names = existsSync(objects) ? readdirSync(objects, { recursive: true }) : [];
  return { keys, files: names.filter((name) => name.endsWith('.weir')).length };
}

/** Holds back the answer of the method's next call, which has done its work when `reached` resolves. */
function holdNext(prototype, method) {
  const original = prototype[method];
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const reached = new Promise((resolve) => {
    vi.spyOn(prototype, method).mockImplementationOnce(async function (...parts) {
      const result = await original.apply(this, parts);
      resolve();
      await released;
      return result;
    });
  });
  return { reached, release };
}

test('a purge reads only the entries that it removes, and goes through memory by title', async () => {
  const { store, put, written } = await storeIn(await folderOf(40, 50), { memoryBytes: 1e6 });
  for (let object = 0; object < 200; object++) {
    put('hot.mp4', `hot/${object}`);
  }
  await written();
  const range = ObjectIndex.prototype.range;
  let entriesRead = 0;
  vi.spyOn(ObjectIndex.prototype, 'range').mockImplementation(function* (...parts) {
    for (const found of range.apply(this, parts)) {
      entriesRead++;
      yield found;
    }
  });
  const matches = vi.fn(only('1.mp4'));
  expect(await store.purge(matches)).toEqual({ objects: 50, bytes: 150 });
  expect(entriesRead).toBe(50);
  expect(matches.mock.calls.filter(([title]) => title === 'hot.mp4').length).toBeLessThanOrEqual(3);
  expect(store.usage('disk').count).toBe(39 * 50 + 200);
});

test('titles that share a key prefix are purged apart', async () => {
  const { store, put, written } = await storeIn();
  put('a.srt', 'shared/title');
  put('a.mp4', 'shared/vtt/a');
  put('a.mp4', 'own/0');
  await written();
  await store.purge(only('a.mp4'));
  expect(await written()).toEqual(['shared/title']);
  await store.purge(only('a.srt'));
  expect(await written()).toEqual([]);
});

test('a title is forgotten with its last object, however many prefixes it had', () => {
  const prefixes = new KeyPrefixes();
  const keys = Array.from({ length: 80 }, (_, index) => `${index % 40}/${index}`);
  for (const key of keys) {
    prefixes.add('a', key);
  }
  for (const key of keys.slice(1)) {
    prefixes.remove('a', key);
  }
  expect(prefixes.of('a')).toEqual(['0/']);
  prefixes.remove('a', keys[0]);
  expect([...prefixes.titles()]).toEqual([]);
});

test('a purge takes an object that is being written, and one that waits behind it', async () => {
  const { store, put, folder } = await storeIn();
  const writing = holdNext(ObjectIndex.prototype, 'add');
  put('a', 'a/0');
  put('a', 'a/1');
  await writing.reached;
  const purging = store.purge(only('a'));
  writing.release();
  expect(await purging).toEqual({ objects: 2, bytes: 6 });
  await store.close();
  expect(await contentsOf(folder)).toEqual({ keys: [], files: 0 });
});

test('a purge during loading hides what is not loaded yet, and spares what is put after it', async () => {
  const folder = await folderOf(3, 1500);
  const range = ObjectIndex.prototype.range;
  // The load stays in the first title until the purge has begun, as in a large index.
  let hasPurgeBegun = false;
  vi.spyOn(ObjectIndex.prototype, 'range').mockImplementationOnce(function* () {
    while (!hasPurgeBegun) {
      yield* range.call(this, 'e0/');
    }
    yield* range.call(this);
  });
  const { store, put, read, written } = await storeIn(folder);
  const purging = store.purge(only('2.mp4'));
  expect(await read('e2/0')).toBeUndefined();
  put('2.mp4', 'e2/0', 'new');
  hasPurgeBegun = true;
  expect((await purging).objects).toBe(1500);
  expect([await read('e2/0'), await read('e1/0')]).toEqual(['new', 'old']);
  expect(await written()).toHaveLength(3001);
});

test('a read that a purge overtakes does not bring the old bytes back', async () => {
  const { store, put, read, written } = await storeIn(await folderOf(1, 1), { memoryBytes: 1000 });
  const reading = holdNext(VerifiedFiles.prototype, 'read');
  const slow = read('e0/0');
  await reading.reached;
  await store.purge(only('0.mp4'));
  const tooLargeForMemory = 'new'.repeat(1000);
  put('0.mp4', 'e0/0', tooLargeForMemory);
  await written();
  reading.release();
  expect([await slow, await read('e0/0')]).toEqual(['old', tooLargeForMemory]);
});

test('a purge that a stop cuts short does not claim to be done', async () => {
  const { store } = await storeIn(await folderOf(1, 2500));
  const purging = expect(store.purge(() => true)).rejects.toThrow('not complete');
  await store.close();
  await purging;
});

test('writes past the backlog are counted, and take the object that they replace with them', async () => {
  const { store, put, read, written } = await storeIn();
  put('a', 'a/0', 'old');
  await written();
  store.put(store.epoch('big'), 'big/0', Buffer.alloc(MAX_UNWRITTEN_BYTES + 1), FACTS);
  const dropped = put('a', 'a/0', 'new');
  put('a', 'a/1');
  store.offerAgain(store.epoch('a'), 'a/0', dropped);
  store.remove('big/0');
  expect([store.droppedWrites, await read('a/0'), await written()]).toEqual([2, undefined, []]);
  put('a', 'a/1');
  expect([store.droppedWrites, await written()]).toEqual([2, ['a/1']]);
});

test('failed and late writes are counted and reported, and a refusal is neither', async () => {
  const folder = scratch();
  writeFileSync(join(folder, 'objects'), 'a file where the folder should be');
  const { store, put, written, errors } = await storeIn(folder, { diskBytes: 20 * CHARGED_BYTES });
  put('a', 'a/refused', 'x'.repeat(1e6));
  for (let object = 0; object < 10; object++) {
    put('a', `a/${object}`);
  }
  expect([await written(), store.droppedWrites, errors.length]).toEqual([[], 10, 10]);
  await store.close();
  put('a', 'a/late');
  expect(store.droppedWrites).toBe(11);
  rmSync(join(folder, 'objects'));
  expect((await contentsOf(folder)).keys).toEqual([]);
});

test('whatever the order of puts, evictions, reads and purges, nothing stale is read and nothing is left over', async () => {
  const step = fc.record({
    kind: fc.constantFrom('put', 'put', 'put', 'get', 'get', 'remove', 'purge', 'turn', 'settle'),
    title: fc.constantFrom('a', 'b', 'c'),
    slot: fc.nat(2),
  });
  const scenario = async (steps) => {
    const sizes = { memoryBytes: 1200, diskBytes: 4 * CHARGED_BYTES };
    const { store, put, read, written, folder, errors } = await storeIn(scratch(), sizes);
    const latest = new Map();
    const pending = [];
    const check = async (key) => {
      const allowed = [undefined, latest.get(key)];
      expect(allowed).toContain(await read(key));
    };
    for (const [serial, { kind, title, slot }] of steps.entries()) {
      const key = `${slot === 0 ? 'shared' : title}/${title}${slot}`;
      if (kind === 'put') {
        latest.set(key, put(title, key, `${serial}`).body.toString());
      } else if (kind === 'get') {
        pending.push(check(key));
      } else if (kind === 'remove') {
        latest.delete(key);
        store.remove(key);
      } else if (kind === 'purge') {
        for (const purged of [...latest.keys()].filter((each) => each.includes(`/${title}`))) {
          latest.delete(purged);
        }
        pending.push(store.purge(only(title)));
      } else {
        await (kind === 'turn' ? new Promise(setImmediate) : written());
      }
    }
    await Promise.all(pending);
    const held = await written();
    expect(held).toHaveLength(store.usage('disk').count);
    expect(await Promise.all(held.map(read))).toEqual(held.map((key) => latest.get(key) ?? 'purged'));
    await store.purge(only('a'));
    await store.close();
    const keys = held.filter((key) => !key.includes('/a'));
    expect([await contentsOf(folder), errors]).toEqual([{ keys, files: keys.length }, []]);
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), scenario), {
    numRuns: 60,
  });
});
