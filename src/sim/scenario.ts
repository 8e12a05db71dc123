import type { SizeTable } from './size-table.js';
import type { Topology } from './topology/topology.js';

/** What a scenario offers to the runner, the tables and the report. */

export interface NumberParameter {
  kind: 'number' | 'count' | 'bytes';
  fallback: number;
  least: number;
  most: number;
  help: string;
}

export interface ChoiceParameter {
  kind: 'choice';
  fallback: string;
  choices: readonly string[];
  help: string;
}

export interface SizesParameter {
  kind: 'sizes';
  fallback: undefined;
  help: string;
}

export interface TopologyParameter {
  kind: 'topology';
  fallback: undefined;
  help: string;
}

export const TOPOLOGY: TopologyParameter = {
  kind: 'topology',
  fallback: undefined,
  help: 'a file of GraphML, or a list of links, in place of the generated graph',
};

export type Parameter = NumberParameter | ChoiceParameter | SizesParameter | TopologyParameter;
export type Value = number | string | SizeTable | Topology | undefined;

export type ValuesOf<Parameters> = {
  [Name in keyof Parameters]: Parameters[Name] extends NumberParameter
    ? number
    : Parameters[Name] extends ChoiceParameter
      ? string
      : (Parameters[Name] extends SizesParameter ? SizeTable : Topology) | undefined;
};

export interface Metric {
  label: string;
  /** A fraction of 1, shown as it is, or a count. */
  digits: number;
}

export interface Outcome {
  /** Over the second half of the run. */
  metrics: Record<string, number>;
  /** Over the whole run: each point has `hours` and some metrics. */
  series?: Record<string, number>[];
}

export interface Sweep {
  parameter: string;
  values: readonly (number | string)[];
  label: string;
  /** The metrics to plot against it, each with the paper's number for that figure, if it has one. */
  figures: Record<string, string | undefined>;
  /** It shapes a generated network, so it is left out when a topology is given. */
  isOfGenerated?: boolean;
}

/** In place of a policy: the limit that none can pass, even knowing the future. */
export const BOUND = 'bound';

export interface Scenario<Values = Record<string, Value>> {
  name: string;
  summary: string;
  credit: string;
  parameters: Record<keyof Values, Parameter>;
  /** What its figures are taken over, if not the second half of the run. */
  span?: string;
  policies: readonly string[];
  /** Further policies, which run only in a sweep or when they are named. */
  variants?: readonly string[];
  /** Whether `run` also takes `BOUND`, for which it gives only the metrics that it can bound. */
  hasBound?: boolean;
  /** The first is the headline. */
  metrics: Record<string, Metric>;
  sweeps: readonly Sweep[];
  /** Plots of the series, of one policy's metrics or one metric of several policies. */
  timelines?: readonly { caption: string; policies: readonly string[]; metrics: readonly string[] }[];
  /** Says why values that are each allowed are too much together. */
  objection?(values: Values): string | undefined;
  /** Says what network a seed runs on. */
  describe?(values: Values, seed: number): string;
  /** @param onProgress Takes the share that is done. */
  run(values: Values, policy: string, seed: number, onProgress: (done: number) => void): Outcome;
}

export function number(fallback: number, least: number, most: number, help: string): NumberParameter {
  return { kind: 'number', fallback, least, most, help };
}

export function count(fallback: number, least: number, most: number, help: string): NumberParameter {
  return { kind: 'count', fallback, least, most, help };
}

export function bytes(fallback: number, least: number, most: number, help: string): NumberParameter {
  return { kind: 'bytes', fallback, least, most, help };
}

/** The first is the default. */
export function choice(choices: readonly [string, ...string[]], help: string): ChoiceParameter {
  return { kind: 'choice', fallback: choices[0], choices, help };
}

export function allPolicies({ policies, variants = [] }: Scenario): string[] {
  return [...policies, ...variants];
}

export function sweepsOf({ sweeps }: Scenario, values: Record<string, Value>): Sweep[] {
  return sweeps.filter(({ isOfGenerated }) => !(isOfGenerated && values.topology));
}

export function share(part: number, whole: number): number {
  return whole > 0 ? part / whole : 0;
}
