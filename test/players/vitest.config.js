import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.js';

/** The players that take long to install. */
export default defineConfig({ test: { ...base.test, include: ['test/players/*.test.ts'] } });
