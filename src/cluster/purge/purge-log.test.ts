import { appendFileSync, mkdirSync, mkdtempSync, readFileSync, rmdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PurgeFile, readPurges } from '../../store/purge-file.js';
import { PURGE_HORIZON_MS, PurgeLog } from './purge-log.js';

const DAY_MS = 24 * 3_600_000;

async function logIn(folder = mkdtempSync(join(tmpdir(), 'weir-')), clock = { nowMs: 10_000 }) {
  const done = [];
  const file = new PurgeFile(folder);
  const target = {
    carryOut: async (prefixes) => done.push(prefixes),
    remember: (news, all) => file.save(news, all).catch(() => {}),
  };
  const log = new PurgeLog(await readPurges(folder), target, () => clock.nowMs);
  const lines = async () => {
    await log.settled();
    return readFileSync(join(folder, 'purges'), 'utf8').split('\n').filter(Boolean);
  };
  const listed = () => log.since(undefined).since.map(({ prefix }) => prefix);
  return { folder, clock, done, log, lines, listed };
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
  const future = { prefix: 'a/', atMs: 70_000 };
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

test('a later purge of a shorter prefix supersedes those under it, across a restart too', async () => {
  const { folder, log, listed, lines } = await logIn();
  const under = [1, 2, 3, 4].map((atMs) => ({ prefix: `a/${atMs}/`, atMs }));
  await log.learn([...under, { prefix: 'a/later/', atMs: 9 }, { prefix: 'ab/', atMs: 1 }]);
  await log.learn([{ prefix: 'a/', atMs: 5 }]);
  expect(listed()).toEqual(['ab/', 'a/later/', 'a/']);
  expect(await lines()).toEqual(['["ab/",1]', '["a/later/",9]', '["a/",5]']);
  const again = await logIn(folder);
  await again.log.learn([...under, { prefix: 'a/1/', atMs: 6 }]);
  expect(again.done).toEqual([['a/1/']]);
});

test("an operator's purge is not superseded by a wider one from a clock that is ahead", async () => {
  const [one, other] = [await logIn(), await logIn()];
  const future = { prefix: '', atMs: 70_000 };
  await Promise.all([one.log.learn([future]), other.log.learn([future])]);
  await one.log.issue('a/');
  await other.log.learn(one.log.since(undefined).since);
  expect(other.done).toEqual([[''], ['a/']]);
});

test('a site that purges every day keeps a log and a file of bounded size', async () => {
  const { log, clock, listed, lines } = await logIn();
  for (let day = 0; day < 150; day++) {
    clock.nowMs += DAY_MS;
    await log.issue(`uploads/${day}.mp4/`);
    expect((await lines()).length).toBeLessThanOrEqual(62);
  }
  expect(listed()).toHaveLength(31);
  clock.nowMs += PURGE_HORIZON_MS + 1;
  expect(log.since(undefined)).toEqual({ cursor: log.cursor, since: [], hasMore: false });
  expect([await lines(), log.covering('uploads/149.mp4')]).toEqual([[], []]);
});

test('a purge past the horizon is not carried out or passed on, by a running, restarted or new node', async () => {
  const running = await logIn();
  const old = { prefix: '', atMs: 1 };
  await running.log.learn([old]);
  running.clock.nowMs += PURGE_HORIZON_MS;
  running.done.length = 0;
  const restarted = await logIn(running.folder, running.clock);
  expect(await restarted.lines()).toEqual([]);
  for (const { log, done, listed } of [running, restarted, await logIn(undefined, running.clock)]) {
    await log.learn([old]);
    expect([done, listed(), log.covering('a.mp4')]).toEqual([[], [], []]);
  }
});

test('a file that cannot be written afresh is still read and added to, and is mended later', async () => {
  const first = await logIn();
  await first.log.issue('a/');
  appendFileSync(join(first.folder, 'purges'), '["cut');
  mkdirSync(join(first.folder, 'purges.new'));
  const { log, folder, lines } = await logIn(first.folder);
  await log.issue('b/');
  expect([...(await readPurges(folder)).keys()]).toEqual(['a/', 'b/']);
  rmdirSync(join(folder, 'purges.new'));
  await log.issue('c/');
  expect(await lines()).toHaveLength(3);
});
