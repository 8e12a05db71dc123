import { afterEach, expect, test, vi } from 'vitest';
import { ProgressBar } from './progress-bar.js';

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

/** What a run of 100 steps writes, at one step a second. */
function written(isTTY, term) {
  vi.useFakeTimers({ toFake: ['performance'] });
  vi.stubEnv('TERM', term);
  const writes = [];
  const bar = new ProgressBar({ isTTY, write: (text) => writes.push(text) });
  for (let step = 1; step <= 100; step++) {
    vi.advanceTimersByTime(1000);
    bar.show(`title\x1b${step}`, step, 100);
  }
  bar.clear();
  return writes;
}

test.each([
  ['a pipe', undefined, 'xterm'],
  ['a terminal that cannot redraw', true, 'dumb'],
])('%s gets a plain line every 30 s, however many steps there are', (_, isTTY, term) => {
  expect(written(isTTY, term)).toEqual(['title?30: 30%\n', 'title?60: 60%\n', 'title?90: 90%\n']);
});

test('a terminal gets every step on one line, which is cleared at the end', () => {
  const writes = written(true, 'xterm');
  expect(writes[49]).toContain('[############------------]  50% title?50');
  expect(writes.join('')).not.toContain('\n');
  expect(writes.at(-1)).toBe('\r\x1b[K');
});
