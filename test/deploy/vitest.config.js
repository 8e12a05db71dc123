import { defineConfig } from 'vitest/config';
import { COMMON } from '../../vitest.config.js';

if (process.getuid?.() !== 0) {
  throw new Error('These tests make containers and cgroups, so they need root on Linux.');
}

const BUILD_MS = 1_200_000;

/** The image, the unit and the cgroup limits, each for real. One file runs at a time, since they share a base tree. */
export default defineConfig({
  test: { ...COMMON, maxWorkers: 1, hookTimeout: BUILD_MS, include: ['test/deploy/*.test.ts'] },
});
