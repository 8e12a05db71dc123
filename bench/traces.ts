import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { CapacityPlan } from '#src/planner/plan.js';
import { MAIN } from '#support/weir.js';
import { demand } from './abuse/witness.js';
import { printTable } from './measure.js';
import type { Options } from './options.js';
import { at } from './present.js';

const CACHE_SHARES = [0.01, 0.1, 0.5];

type Request = [id: string, sizeBytes: number];

/** The planner's LRU against a naive one. A trace's lines are an id, or end in an id and a size. */
export function traces({ traceFiles }: Options): void {
  const rows = traceFiles.flatMap((file) => {
    const requests = readFileSync(file, 'utf8')
      .split(/\r?\n/)
      .filter((line) => /^\d/.test(line))
      .map((line) => line.trim().split(line.includes(',') ? ',' : ' '))
      .map(
        (cells): Request => (cells.length > 1 ? [at(cells, -2), Number(cells.at(-1))] : [at(cells, 0), 1]),
      );
    const allBytes = [...new Map(requests).values()].reduce((sum, size) => sum + size);
    const sizes = CACHE_SHARES.map((share) => Math.round(share * allBytes));
    const args = [MAIN, 'plan', file, '--policy', 'lru', '--cache-size', sizes.join(), '--json'];
    const { results }: CapacityPlan = JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }));
    return results.map(({ cacheSize, metrics }) => ({
      Trace: basename(file),
      Cache: cacheSize,
      Planner: metrics.hitRatio,
      Naive: naiveHits(requests, cacheSize) / requests.length,
    }));
  });
  if (rows.length === 0) {
    console.log('\nNo --trace was given, so the planner was not held against one.');
    return;
  }
  printTable("LRU's hit ratio", rows);
  demand(
    rows.every(({ Planner, Naive }) => Planner === Naive),
    'The planner differs from a naive LRU',
  );
}

function naiveHits(requests: Request[], capacityBytes: number): number {
  const held = new Map<string, number>();
  let [hits, usedBytes] = [0, 0];
  for (const [id, size] of requests) {
    const heldSize = held.get(id);
    hits += Number(held.delete(id));
    if (heldSize !== undefined || size <= capacityBytes) {
      held.set(id, heldSize ?? size);
      usedBytes += heldSize === undefined ? size : 0;
    }
    for (const [oldest, oldestSize] of held) {
      if (usedBytes <= capacityBytes) {
        break;
      }
      held.delete(oldest);
      usedBytes -= oldestSize;
    }
  }
  return hits;
}
