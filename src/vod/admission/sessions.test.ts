import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Viewings } from './sessions.js';

let nowMs;
beforeEach(() => {
  nowMs = 1;
  vi.spyOn(performance, 'now').mockImplementation(() => nowMs);
});
afterEach(() => vi.restoreAllMocks());

/** As when a title has been read from the store once more. */
function openTitle() {
  const versions = ['720p', '360p'].map((id) => ({ id, kind: 'encoded' }));
  const found = {
    edition: { key: 'film' },
    title: { cutTicks: Array.from({ length: 20 }, (_, cut) => cut * 180_000) },
    graph: { versions, isLead: () => true },
  };
  return (version, index) => ({ ...found, rendition: versions[version], index });
}

const viewer = (name) => ({ name, isSession: true });

test('a viewer who has paused holds no title in memory, and comes back admitted and with its grant', () => {
  const [viewings, before, after] = [new Viewings(), openTitle(), openTitle()];
  const { course } = viewings.follow(viewer('pauser'), before(1, 7));
  Object.assign(course, { isAdmitted: true, granted: before(0, 6) });
  viewings.open(course)(true);
  nowMs += 600_000;
  viewings.follow(viewer('other'), after(0, 0));
  expect(['pauser', 'stranger'].map((name) => viewings.isAdmitted(name, 'film'))).toEqual([true, false]);
  const back = viewings.follow(viewer('pauser'), after(1, 8));
  expect([back.isStart, back.course.isAdmitted]).toEqual([false, true]);
  expect(back.course.granted).toEqual(after(0, 8));
  expect(back.course.granted.title).toBe(after(0, 6).title);
});

test('a request that stays open keeps its viewer playing, however long it takes', () => {
  const [viewings, at] = [new Viewings(), openTitle()];
  const { course } = viewings.follow(viewer('slow'), at(0, 3));
  course.isAdmitted = true;
  viewings.open(course);
  nowMs += 600_000;
  viewings.follow(viewer('other'), at(0, 0));
  expect([...viewings.playing()]).toEqual([course]);
});
