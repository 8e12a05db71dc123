import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['src/**/*.test.ts', 'test/*.test.ts', 'test/release/*.test.ts'],
    globalSetup: 'test/support/scratch-root.ts',
    setupFiles: 'test/support/seed.ts',
    // Tests wait for events. These only end one whose event never comes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 60 } },
    maxWorkers: 3,
  },
});
