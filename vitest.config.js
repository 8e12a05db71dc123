import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** These are small files that take long. */
const SLOW = ['/test/package.test.ts', '/test/players.test.ts', '/test/changing-demand.test.ts'];

/** A fresh checkout has no timings, and Vitest would then start the small files last, slow or not. */
class SlowFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => {
      const path = moduleId.slice(this.ctx.config.root.length);
      return SLOW.includes(path) ? 0 : path.startsWith('/test/') ? 1 : 2;
    };
    return (await super.sort(files)).toSorted((one, other) => rank(one) - rank(other));
  }
}

const SOURCE = new URL('src/', import.meta.url);
/** A mock or a spy would outlast its file in a process that goes on to others. */
const MOCKING = readdirSync(SOURCE, { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => path.endsWith('.test.ts') && /\bvi\./.test(readFileSync(new URL(path, SOURCE), 'utf8')))
  .map((path) => `src/${path}`);

const EACH_FILE = {
  setupFiles: ['test/support/seed.ts', 'test/support/buffer-equality.ts'],
  // Tests wait for events. These only end one whose event never comes.
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 60_000, interval: 100 } },
};

/** For the suites that have commands of their own too. */
export const COMMON = { ...EACH_FILE, globalSetup: 'test/support/scratch-root.ts' };

const project = (name, options) => ({ test: { ...EACH_FILE, name, ...options } });

export default defineConfig({
  test: {
    ...COMMON,
    // Many tests wait for a server's timeouts, and with fewer workers a core would idle meanwhile.
    maxWorkers: 4,
    sequence: { sequencer: SlowFirst },
    projects: [
      project('isolated', { include: ['test/*.test.ts', 'test/release/*.test.ts', ...MOCKING] }),
      // A process for each file would cost more than most of these tests do.
      project('unit', { include: ['src/**/*.test.ts'], exclude: MOCKING, isolate: false }),
    ],
  },
});
