import { executionAsyncResource } from 'node:async_hooks';

const kept: object[] = [];

/**
 * Holds one of `process.nextTick`'s own objects for good. With none alive, a full collection drops their
 * shape, and from then on V8 builds each the slow way. Every response makes several.
 */
export function keepTicksQuick(): void {
  process.nextTick(() => kept.push(executionAsyncResource()));
}
