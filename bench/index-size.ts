import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import type { PolicyName } from '#src/policy/policies.js';
import type { Trial } from './index-size-trial.js';
import { printTable, summary } from './measure.js';
import type { Options } from './options.js';

const TRIAL = fileURLToPath(new URL('./index-size-trial.js', import.meta.url));
const [SMALL, LARGE] = [100_000, 1_000_000];
const POLICIES: PolicyName[] = ['rac', 'lru'];
const FIGURES: [label: string, figure: keyof Trial, digits: number][] = [
  ['µs for an admission', 'microseconds', 1],
  ['Bytes for an object', 'bytes', 0],
];

/** The time and memory of the disk tier's policy as the cache grows. Each trial has a process to itself. */
export function indexSize({ runs }: Options): void {
  const trial = (policy: PolicyName, objects: number): Trial =>
    JSON.parse(
      execFileSync(process.execPath, ['--expose-gc', TRIAL, policy, String(objects)], { encoding: 'utf8' }),
    );
  const rows = POLICIES.flatMap((policy) => {
    const pairs = Array.from({ length: runs }, (): [Trial, Trial] => [
      trial(policy, SMALL),
      trial(policy, LARGE),
    ]);
    return FIGURES.map(([Figure, figure, digits]) => ({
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
