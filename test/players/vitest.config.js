import { defineConfig } from 'vitest/config';
import { COMMON } from '../../vitest.config.js';

/** The players that take long to install or to play. One plays at a time, since some drop frames when they are short of CPU. */
export default defineConfig({ test: { ...COMMON, maxWorkers: 1, include: ['test/players/*.test.ts'] } });
