import { expect, test, vi } from 'vitest';
import { Candidates } from './candidates.js';

vi.mock('../../media/renditions.js', () => ({ segmentCount: () => 10 }));

function counting() {
  const clock = { atMs: 0, now: () => clock.atMs };
  const candidates = new Candidates(clock);
  let viewer = 0;
  const take = (key, index, times) => {
    const ref = { asset: { key, epoch: {} }, rendition: { kind: 'encoded', id: '720p' }, index };
    for (let time = 0; time < times; time++) {
      candidates.count(ref, String(viewer++));
    }
  };
  const due = () => {
    const next = candidates.take();
    return next ? [`${next.ref.asset.key}/${next.ref.index} ${next.requests}`, ...due()] : [];
  };
  return { clock, take, due };
}

test('a first burst counts only if it is a crowd, the most requested goes first, and requests fade', () => {
  const { clock, take, due } = counting();
  take('few', 1, 8);
  take('crowd', 2, 60);
  take('throng', 3, 90);
  expect(due()).toEqual(['throng/3 90', 'crowd/2 60']);
  clock.atMs += 7 * 86_400_000;
  take('few', 1, 4);
  expect(due()).toEqual(['few/1 8']);
});

test('the backlog is bounded, and what found no room comes with its next viewers', () => {
  const { take, due } = counting();
  for (let title = 0; title < 300; title++) {
    take(title, 0, 48);
  }
  expect(due()).toHaveLength(256);
  take(299, 0, 4);
  expect(due()).toEqual(['299/0 52']);
});
