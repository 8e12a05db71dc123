import { beforeEach, expect, test } from 'vitest';
import { Sessions } from './sessions.js';

let nowMs;
beforeEach(() => {
  nowMs = 1;
});
const clock = { now: () => nowMs };

/** As when a title has been read from the store once more. */
function openTitle() {
  const versions = ['720p', '360p'].map((id) => ({ id, kind: 'encoded' }));
  const found = {
    asset: { key: 'film' },
    title: { boundaryTicks: Array.from({ length: 20 }, (_, cut) => cut * 180_000) },
    graph: { versions, isLead: () => true },
  };
  return (version, index) => ({ ...found, rendition: versions[version], index });
}

const viewer = (name) => ({ name, isSession: true });

test('a viewer who has paused holds no title in memory, and comes back admitted and with its grant', () => {
  const [sessions, before, after] = [new Sessions(clock), openTitle(), openTitle()];
  const { track } = sessions.follow(viewer('pauser'), before(1, 7));
  Object.assign(track, { isAdmitted: true, granted: before(0, 6) });
  sessions.open(track)(true);
  nowMs += 600_000;
  sessions.follow(viewer('other'), after(0, 0));
  expect(['pauser', 'stranger'].map((name) => sessions.isAdmitted(name, 'film'))).toEqual([true, false]);
  const back = sessions.follow(viewer('pauser'), after(1, 8));
  expect([back.isStart, back.track.isAdmitted]).toEqual([false, true]);
  expect(back.track.granted).toEqual(after(0, 8));
  expect(back.track.granted.title).toBe(after(0, 6).title);
});

test('a request that stays open keeps its viewer playing, however long it takes', () => {
  const [sessions, at] = [new Sessions(clock), openTitle()];
  const { track } = sessions.follow(viewer('slow'), at(0, 3));
  track.isAdmitted = true;
  sessions.open(track);
  nowMs += 600_000;
  sessions.follow(viewer('other'), at(0, 0));
  expect([...sessions.playing()]).toEqual([track]);
});
