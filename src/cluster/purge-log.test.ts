import { appendFileSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { appendPurges, readPurges } from '../store/purge-file.js';
import { PurgeLog } from './purge-log.js';

async function logIn(folder = mkdtempSync(join(tmpdir(), 'weir-'))) {
  const done = [];
  const target = {
    carryOut: async (prefixes) => done.push(prefixes),
    remember: (purges) => appendPurges(folder, purges),
  };
  return { folder, done, log: new PurgeLog(await readPurges(folder), target) };
}

test('a purge is carried out once however often it is heard, across a restart and a torn line too', async () => {
  const { folder, log, done } = await logIn();
  const purge = { prefix: 'a "b"\n/', atMs: 5 };
  await Promise.all([log.learn([purge]), log.learn([purge, { ...purge, atMs: 4 }])]);
  expect(done).toEqual([[purge.prefix]]);
  appendFileSync(join(folder, 'purges'), '["cut');
  const again = await logIn(folder);
  await again.log.learn([purge, { prefix: 'c/', atMs: 1 }]);
  expect(again.done).toEqual([['c/']]);
  expect([...(await readPurges(folder)).keys()]).toEqual([purge.prefix, 'c/']);
});

test("an operator's purge counts as new even after one from a clock that is ahead", async () => {
  const [one, other] = [await logIn(), await logIn()];
  const future = { prefix: 'a/', atMs: Date.now() + 60_000 };
  await Promise.all([one.log.learn([future]), other.log.learn([future])]);
  await one.log.issue('a/');
  await other.log.learn(one.log.covering('a/b.mp4'));
  expect(other.done).toHaveLength(2);
});

test('a child gets every purge page by page, and then only what is new', async () => {
  const { log } = await logIn();
  await log.learn(Array.from({ length: 2500 }, (_, index) => ({ prefix: `${index}/`, atMs: index })));
  let page = { cursor: { run: 'an earlier one', count: 9999 }, hasMore: true };
  const sizes = [];
  while (page.hasMore) {
    page = log.since(page.cursor);
    sizes.push(page.since.length);
  }
  await log.issue('7/');
  expect([sizes, log.since(page.cursor).since.map(({ prefix }) => prefix)]).toEqual([
    [1000, 1000, 500],
    ['7/'],
  ]);
});

test('a purge guards fetches of what it covers, and of nothing else, from the moment that it begins', async () => {
  const { log } = await logIn();
  const purging = ['a/', 'a/b', 'ab/', ''].map((prefix) => log.issue(prefix));
  expect(
    log
      .covering('a/b.mp4')
      .map(({ prefix }) => prefix)
      .sort(),
  ).toEqual(['', 'a/', 'a/b']);
  await Promise.all(purging);
});
