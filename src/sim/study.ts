import { type Run, runAll } from './runner.js';
import { BOUND, type Outcome, type Scenario, sweepsOf, type Value } from './scenario.js';

/** Student's t for 95% confidence, from one degree of freedom up. */
const T_95 = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];

export interface Plan {
  scenario: Scenario;
  values: Record<string, Value>;
  policies: readonly string[];
  seed: number;
  /** How many seeds each point of the sweeps takes, from `seed` up. Unset for no sweeps. */
  sweepSeeds: number | undefined;
}

export interface PolicyResult extends Outcome {
  policy: string;
}

export interface Estimate {
  policy: string;
  /** Means over the seeds. */
  metrics: Record<string, number>;
  /** Half the width of each mean's 95% confidence interval. */
  confidence: Record<string, number>;
}

/** What `--json` prints. */
export interface Study {
  scenario: string;
  seed: number;
  parameters: Record<string, number | string | null>;
  /** The network of the default point, in words. */
  network?: string | undefined;
  results: PolicyResult[];
  /** It is no policy's, so it stands beside the results. */
  bound?: PolicyResult | undefined;
  seeds?: number;
  sweeps?: { parameter: string; points: ({ value: number | string } & Compared<Estimate>)[] }[];
}

interface Compared<Result> {
  results: Result[];
  bound?: Result | undefined;
}

/** The results and then the bound, to be shown together. */
export function withBound<Result>({ results, bound }: Compared<Result>): Result[] {
  return bound ? [...results, bound] : results;
}

function setBoundApart<Result extends { policy: string }>(all: Result[]): Compared<Result> {
  return {
    results: all.filter(({ policy }) => policy !== BOUND),
    bound: all.find(({ policy }) => policy === BOUND),
  };
}

export async function runStudy(
  plan: Plan,
  onProgress: (done: number, total: number) => void,
): Promise<Study> {
  const { scenario, values, seed, sweepSeeds } = plan;
  const policies = scenario.hasBound ? [BOUND, ...plan.policies] : plan.policies;
  const runs = new Map<string, Run>();
  // The default point is in every sweep, and is run once.
  const runOf = (policy: string, nthSeed: number, change: Record<string, Value>) => {
    const changed = Object.entries(change).filter(([name, value]) => values[name] !== value);
    const id = JSON.stringify([policy, nthSeed, changed]);
    const run = runs.get(id) ?? {
      scenario: scenario.name,
      values: { ...values, ...change },
      policy,
      seed: seed + nthSeed,
    };
    runs.set(id, run);
    return run;
  };
  const defaults = policies.map((policy) => runOf(policy, 0, {}));
  const sweeps = (sweepSeeds ? sweepsOf(scenario, values) : []).map(({ parameter, values: swept }) => ({
    parameter,
    points: swept.map((value) => ({
      value,
      runs: policies.map((policy) =>
        Array.from({ length: sweepSeeds ?? 0 }, (_, nth) => runOf(policy, nth, { [parameter]: value })),
      ),
    })),
  }));

  const outcomes = await runAll([...runs.values()], (done) => onProgress(done, runs.size));
  const outcomeOf = (run: Run) => outcomes.get(run) ?? { metrics: {} };
  const shown = Object.entries(values).map(([name, value]) => [
    name,
    typeof value === 'object' ? value.name : (value ?? null),
  ]);
  const study = {
    scenario: scenario.name,
    seed,
    parameters: Object.fromEntries(shown),
    network: scenario.describe?.(values, seed),
    ...setBoundApart(defaults.map((run) => ({ policy: run.policy, ...outcomeOf(run) }))),
  };
  if (!sweepSeeds) {
    return study;
  }
  const estimateOf = (seeded: Run[]) => ({
    policy: seeded[0]?.policy ?? '',
    ...estimate(seeded.map(outcomeOf)),
  });
  return {
    ...study,
    seeds: sweepSeeds,
    sweeps: sweeps.map(({ parameter, points }) => ({
      parameter,
      points: points.map((point) => ({ value: point.value, ...setBoundApart(point.runs.map(estimateOf)) })),
    })),
  };
}

/** @param outcomes At least two. */
export function estimate(outcomes: readonly Outcome[]): Omit<Estimate, 'policy'> {
  const { length } = outcomes;
  const t = T_95[length - 2] ?? 1.96 + 2.65 / (length - 1);
  const result: Omit<Estimate, 'policy'> = { metrics: {}, confidence: {} };
  for (const name of Object.keys(outcomes[0]?.metrics ?? {})) {
    const figures = outcomes.map(({ metrics }) => metrics[name] ?? 0);
    const mean = figures.reduce((sum, figure) => sum + figure) / length;
    const variance = figures.reduce((sum, figure) => sum + (figure - mean) ** 2, 0) / (length - 1);
    result.metrics[name] = mean;
    result.confidence[name] = t * Math.sqrt(variance / length);
  }
  return result;
}
