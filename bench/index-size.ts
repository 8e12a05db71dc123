import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { printTable, summary } from './measure.js';

const TRIAL = fileURLToPath(new URL('./index-size-trial.js', import.meta.url));
const [SMALL, LARGE] = [100_000, 1_000_000];

/** The time and memory of the disk tier's policy as the cache grows. Each trial has a process to itself. */
export function indexSize({ runs }) {
  const trial = (policy, objects) =>
    JSON.parse(execFileSync(process.execPath, ['--expose-gc', TRIAL, policy, String(objects)]));
  const rows = ['rac', 'lru'].flatMap((policy) => {
    const pairs = Array.from({ length: runs }, () => [trial(policy, SMALL), trial(policy, LARGE)]);
    return [
      ['µs for an admission', 'microseconds', 1],
      ['Bytes for an object', 'bytes', 0],
    ].map(([Figure, figure, digits]) => ({
      Policy: policy,
      Figure,
      '100,000 objects': summary(
        pairs.map(([small]) => small[figure]),
        digits,
      ),
      '1,000,000 objects': summary(
        pairs.map(([, large]) => large[figure]),
        digits,
      ),
      Growth: summary(pairs.map(([small, large]) => large[figure] / small[figure])),
    }));
  });
  printTable('The index', rows);
}
