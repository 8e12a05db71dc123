import { resolve } from 'node:path';
import { expandHome } from './home.js';

/** The ways in which people write keys and paths. */

/** `cacheSize` and `cache_size` are taken for `cache-size`. */
export function hyphenated(key: string): string {
  return key.replace(/(?<=[a-z])(?=[A-Z])|[_ ]/g, '-').toLowerCase();
}

export function pathFrom(folder: string, value: unknown): unknown {
  const isLocal = typeof value === 'string' && value !== '' && !/^\w+:\/\//.test(value);
  return isLocal ? resolve(folder, expandHome(value)) : value;
}

export function pathsFrom(folder: string, value: unknown): unknown {
  const items = typeof value === 'string' ? value.split(',').map((item) => item.trim()) : value;
  return Array.isArray(items) ? items.map((item) => pathFrom(folder, item)) : items;
}
