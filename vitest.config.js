import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** A fresh checkout has no timings, and Vitest would then start the small files last, slow or not. */
class SlowFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => {
      const path = moduleId.slice(this.ctx.config.root.length);
      return path === '/test/package.test.ts' ? 0 : path.startsWith('/test/') ? 1 : 2;
    };
    return (await super.sort(files)).toSorted((one, other) => rank(one) - rank(other));
  }
}

export default defineConfig({
  test: {
    include: ['src/**/*.test.ts', 'test/*.test.ts', 'test/release/*.test.ts'],
    globalSetup: 'test/support/scratch-root.ts',
    setupFiles: 'test/support/seed.ts',
    // Tests wait for events. These only end one whose event never comes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 100 } },
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
  },
});
