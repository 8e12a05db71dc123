import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { expandHome } from '../../config/home.js';
import { parseBytes } from '../../config/quantities.js';
import { unknown } from '../../config/unknown-name.js';
import { decodeText } from '../../media/text/decode.js';
import { errorCode, SetupError } from '../../problem.js';
import {
  allPolicies,
  count,
  type Parameter,
  type Scenario,
  sweepsOf,
  type Value,
} from '../../sim/scenario.js';
import { SCENARIOS } from '../../sim/scenarios/index.js';
import { parseSizeTable } from '../../sim/size-table.js';
import type { Plan } from '../../sim/study.js';
import { showValue } from '../../sim/tables.js';
import { MAX_TOPOLOGY_BYTES, parseTopology } from '../../sim/topology/parse.js';
import type { Topology } from '../../sim/topology/topology.js';

const MAX_TABLE_BYTES = 20_000_000;
const SEED = count(1, 0, 2 ** 31 - 1, 'the seed');
export const SEEDS = count(3, 2, 100, 'seeds for each point of --sweep');

export interface SimFlags {
  json?: boolean;
  sweep?: boolean;
  seed?: string;
  set?: string[];
  report?: string;
}

/** Turns the words of `weir sim` into a plan, or says which of them is wrong. */
export function planOf(name: string, flags: SimFlags): Plan {
  const scenario = SCENARIOS.find((each) => each.name === name.toLowerCase());
  if (!scenario) {
    throw unknown(
      name,
      'a scenario',
      SCENARIOS.map((each) => each.name),
    );
  }
  const given = new Map((flags.set ?? []).map(splitPair));
  const names = [...Object.keys(scenario.parameters), 'policies', 'seeds'];
  const stray = [...given.keys()].find((key) => !names.includes(key));
  if (stray !== undefined) {
    throw unknown(stray, `a parameter of ${scenario.name}`, names);
  }
  const values = Object.fromEntries(
    Object.entries(scenario.parameters).map(([key, parameter]) => [
      key,
      readValue(key, parameter, given.get(key)),
    ]),
  );
  const swept = (flags.sweep ? sweepsOf(scenario, values) : []).flatMap(({ parameter, values: points }) =>
    points.map((point) => ({ ...values, [parameter]: point })),
  );
  const objection = [values, ...swept].map((each) => scenario.objection?.(each)).find(Boolean);
  if (objection) {
    throw new SetupError(`${objection}.`);
  }
  const seeds = Number(readValue('seeds', SEEDS, given.get('seeds')));
  return {
    scenario,
    values,
    policies: policiesOf(scenario, given.get('policies'), flags),
    seed: Number(readValue('--seed', SEED, flags.seed)),
    sweepSeeds: flags.sweep ? seeds : undefined,
  };
}

function splitPair(pair: string): [string, string] {
  const [, key, value] = /^([^=]+)=(.+)$/s.exec(pair) ?? [];
  if (key === undefined || value === undefined) {
    throw new SetupError(`--set takes KEY=VALUE, not ${JSON.stringify(pair)}.`);
  }
  return [key.trim().toLowerCase(), value.trim()];
}

function policiesOf(scenario: Scenario, list: string | undefined, { sweep }: SimFlags): readonly string[] {
  const known = allPolicies(scenario);
  const names =
    list?.split(',').map((name) => name.trim().toLowerCase()) ?? (sweep ? known : scenario.policies);
  const stray = names.find((name) => !known.includes(name));
  if (stray !== undefined) {
    throw unknown(stray, `a policy of ${scenario.name}`, known);
  }
  return [...new Set(names)];
}

function readValue(name: string, parameter: Parameter, text: string | undefined): Value {
  if (text === undefined) {
    return parameter.fallback;
  }
  if (parameter.kind === 'sizes') {
    return readFile(text, MAX_TABLE_BYTES, parseSizeTable);
  }
  if (parameter.kind === 'topology') {
    return readTopology(text);
  }
  const wrong = (expected: string) =>
    new SetupError(`${name} must be ${expected}, not ${JSON.stringify(text)}.`);
  if (parameter.kind === 'choice') {
    if (!parameter.choices.includes(text.toLowerCase())) {
      throw wrong(`one of: ${parameter.choices.join(', ')}`);
    }
    return text.toLowerCase();
  }
  const { kind, least, most } = parameter;
  const [, digits, percent] =
    /^((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)(%?)$/i.exec(text.replaceAll('_', '')) ?? [];
  const value = kind === 'bytes' ? (parseBytes(text) ?? Number.NaN) : Number(digits) / (percent ? 100 : 1);
  if (!(value >= least && value <= most) || (kind === 'count' && !Number.isInteger(value))) {
    const noun = { number: 'a number', count: 'a whole number', bytes: 'a size' }[kind];
    throw wrong(`${noun} from ${showValue(parameter, least)} to ${showValue(parameter, most)}`);
  }
  return value;
}

export function readTopology(path: string): Topology {
  return readFile(path, MAX_TOPOLOGY_BYTES, parseTopology);
}

function readFile<Parsed>(
  path: string,
  maxBytes: number,
  parse: (name: string, text: string) => Parsed,
): Parsed {
  const file = expandHome(path);
  try {
    const stats = statSync(file);
    if (!stats.isFile() || stats.size > maxBytes) {
      throw new SetupError(`${path} must be a file of at most ${maxBytes / 1e6} MB.`);
    }
    return parse(basename(file), decodeText(readFileSync(file)));
  } catch (error) {
    const code = errorCode(error);
    throw code ? new SetupError(`${path} cannot be read (${code}).`) : error;
  }
}
