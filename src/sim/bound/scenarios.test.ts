import { expect, test } from 'vitest';
import { Random } from '../random.js';
import { BOUND, type Scenario } from '../scenario.js';
import { newSeason, premiere, reversal } from '../scenarios/changes.js';
import { segments } from '../scenarios/segments.js';
import { transcodingProxy } from '../scenarios/transcoding-proxy.js';

const HIGHER_IS_BETTER = ['hits', 'exactHits'];

function run(scenario: Scenario, policy: string, changes = {}, seed = 1) {
  const defaults = Object.entries(scenario.parameters).map(([name, { fallback }]) => [name, fallback]);
  return scenario.run({ ...Object.fromEntries(defaults), ...changes }, policy, seed, () => {}).metrics;
}

const AHEAD = [0, 1, 3];
const CHOICES: [Scenario, number, Record<string, unknown[]>][] = [
  [
    segments,
    24,
    {
      titles: [1, 3, 8],
      segments: [2, 6, 30],
      viewings: [4, 30],
      quit: [0, 0.2],
      rate: [0.02, 0.5, 5],
      cache: [0, 0.05, 0.3, 2],
      alpha: [0, 0.5, 1],
      derive: ['any', 'one-step', 'none'],
      ahead: AHEAD,
      block: [0, 0, 2 ** 21],
      offered: ['outputs', 'all'],
    },
  ],
  [
    transcodingProxy,
    8,
    {
      titles: [5, 40],
      requests: [400],
      length: [100],
      cache: [0, 0.1, 0.6],
      cpu: [0.1, 2],
      network: [0.1, 2],
      offered: ['outputs', 'all'],
    },
  ],
  [premiere, 6, { titles: [1, 3], watched: [3], viewers: [2, 9], gap: [1, 7], segments: [5], ahead: AHEAD }],
  [newSeason, 6, { titles: [1, 3], watched: [3], viewings: [4], order: ['in-turn', 'random'], ahead: AHEAD }],
  [reversal, 6, { titles: [4, 9], cache: [0, 0.2, 0.6], watched: [2, 20], viewings: [30], ahead: AHEAD }],
];

test.each(CHOICES.map((each) => [each[0].name, ...each] as const))(
  'no policy beats the bound of %s',
  (_, scenario, seeds, choices) => {
    for (let seed = 0; seed < seeds; seed++) {
      const random = new Random(seed, 'parameters');
      const values = Object.fromEntries(
        Object.entries(choices).map(([name, options]) => [name, options[random.below(options.length)]]),
      );
      const bound = run(scenario, BOUND, values, seed);
      expect(bound).toHaveProperty(Object.keys(scenario.metrics)[0]);
      for (const policy of scenario.policies) {
        const metrics = run(scenario, policy, values, seed);
        for (const [name, limit] of Object.entries(bound)) {
          const lead = (limit - metrics[name]) * (HIGHER_IS_BETTER.includes(name) ? -1 : 1);
          expect(lead, `${policy}'s ${name} at ${JSON.stringify(values)}`).toBeLessThan(1e-9);
        }
      }
    }
  },
);

test('a new title has to be encoded once, and what was watched before need not be', () => {
  expect(run(premiere, BOUND)).toEqual({ encodes: 15 });
  expect(run(newSeason, BOUND)).toEqual({ encodes: 40 });
  expect(run(reversal, BOUND, { titles: 2, cache: 1 })).toEqual({ encodes: 0 });
});

test('with no cache the bound is all of the cost, and with a small one over two fifths of what RAC spends', () => {
  const small = { titles: 40, segments: 10, viewings: 1000 };
  expect(run(segments, BOUND, { ...small, cache: 0 })).toEqual({
    cpu: expect.closeTo(1, 2),
    originBytes: expect.closeTo(1, 2),
  });
  const [bound, rac] = [BOUND, 'rac'].map((policy) => run(segments, policy, small));
  expect(Math.min(bound.cpu / rac.cpu, bound.originBytes / rac.originBytes)).toBeGreaterThan(0.4);
});

test('a node that is far too small must block, whatever it keeps', () => {
  const values = { titles: 200, requests: 4000, length: 200, cache: 0.02, network: 0.1 };
  const [bound, rac] = [BOUND, 'rac'].map((policy) => run(transcodingProxy, policy, values).blocking);
  expect(bound / rac).toBeGreaterThan(0.6);
});
