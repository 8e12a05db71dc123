import { dirname } from 'node:path';
import { closest, distance } from 'fastest-levenshtein';
import { SetupError } from '../problem.js';
import { expandHome } from './home.js';
import { parseMounts } from './mounts.js';
import { SETTINGS, type Settings, settingsSchema } from './schema.js';
import { readSettingsFile } from './settings-file.js';
import { hyphenated, pathFrom, pathsFrom } from './spelling.js';

const NAMES = SETTINGS.map(({ name }) => name);
/** Too many names are a letter away from these, such as a deployment's own `WEIR_ENV`. */
const PLAIN_WORDS = ['start', 'end'];
const VARIABLES = [...NAMES.filter((name) => !PLAIN_WORDS.includes(name)), 'config'].map(variableOf);

interface Given {
  value: unknown;
  /** How an error names the place where it was set. */
  where: string;
  /** What a relative path starts from. */
  folder: string;
  /** A variable or a key with no value, which counts as not set. */
  isEmpty?: boolean;
}

type Layer = Map<string, Given>;

function variableOf(name: string): string {
  return `WEIR_${name.toUpperCase().replaceAll('-', '_')}`;
}

/** A flag wins over the environment, and that over the file. @param flags By setting name, with `config`. */
export function resolveSettings(
  flags: Record<string, string | undefined>,
  environment: NodeJS.ProcessEnv,
): Settings {
  const config = flags.config ?? environment.WEIR_CONFIG;
  const layers = [
    flagLayer(flags),
    environmentLayer(environment),
    config ? fileLayer(expandHome(config)) : undefined,
  ];
  const places = (name: string) => layers.flatMap((layer) => layer?.get(name) ?? []);
  const given = (name: string) => places(name).find(({ isEmpty }) => !isEmpty);
  for (const { name } of SETTINGS.filter(({ isGuard }) => isGuard)) {
    const [empty] = given(name) ? [] : places(name);
    if (empty) {
      throw new SetupError(`${empty.where} is empty. Give it a value, or leave it out.`);
    }
  }
  const input = SETTINGS.map(({ name, fallback, isPath, isPathList, paths }) => {
    const { value = fallback, folder = '.' } = given(name) ?? {};
    if (isPathList) {
      return [name, pathsFrom(folder, value)];
    }
    if (paths && typeof value === 'object' && value) {
      const inner = Object.entries(value).map(([key, each]) => [
        key,
        paths.includes(key) ? pathFrom(folder, each) : each,
      ]);
      return [name, Object.fromEntries(inner)];
    }
    return [name, isPath ? pathFrom(folder, value) : value];
  });
  const result = settingsSchema.safeParse(Object.fromEntries(input));
  if (result.success) {
    const { encoder, encoding, 'encoding-codecs': extraCodecs } = result.data;
    const hardware = encoder === 'x264' ? undefined : encoder;
    const mounts = given('mounts');
    return {
      ...result.data,
      mounts: mounts ? parseMounts(mounts, result.data.exclude) : [],
      encoding: { ...encoding, ...(hardware && { hardware }), ...(extraCodecs && { extraCodecs }) },
    };
  }
  const [issue] = result.error.issues;
  const [name, ...steps] = issue?.path ?? [];
  const { where, value } = given(String(name)) ?? {};
  const key = steps.findLast((step) => typeof step === 'string');
  const culprit = steps.reduce<unknown>(
    (outer, step) =>
      typeof outer === 'object' ? new Map(Object.entries(outer ?? {})).get(String(step)) : outer,
    value,
  );
  const found = SETTINGS.find((setting) => setting.name === name)?.isSecret
    ? ''
    : `, not ${JSON.stringify(culprit) ?? 'left out'}`;
  throw new SetupError(`${key ? `${key} under ` : ''}${where} must be ${issue?.message}${found}.`);
}

function flagLayer(flags: Record<string, string | undefined>): Layer {
  const set = NAMES.filter((name) => flags[name] !== undefined);
  const where = (name: string) => (name === 'origin' ? 'The origin' : `--${name}`);
  return new Map(set.map((name) => [name, { value: flags[name], where: where(name), folder: '.' }]));
}

function environmentLayer(environment: NodeJS.ProcessEnv): Layer {
  for (const variable of Object.keys(environment).filter((name) => name.startsWith('WEIR_'))) {
    // Only a near miss is a mistake: Kubernetes, for one, sets WEIR_SERVICE_HOST for a service of that name.
    const meant = closest(variable, VARIABLES);
    if (variable !== meant && distance(variable, meant) <= (meant.length > 10 ? 2 : 1)) {
      throw new SetupError(`${variable} is not a setting. Did you mean ${meant}?`);
    }
  }
  const layer: Layer = new Map();
  for (const name of NAMES.filter((each) => environment[variableOf(each)] !== undefined)) {
    const [value, where] = [environment[variableOf(name)], variableOf(name)];
    layer.set(name, { value, where, folder: '.', isEmpty: value === '' });
  }
  return layer;
}

function fileLayer(file: string): Layer {
  const layer: Layer = new Map();
  for (const [key, value] of Object.entries(readSettingsFile(file))) {
    const name = NAMES.find((candidate) => candidate === hyphenated(key));
    if (name === undefined) {
      const meant = closest(key, NAMES);
      const advice =
        distance(key, meant) <= 3 ? `Did you mean ${meant}?` : `The settings are ${NAMES.join(', ')}.`;
      throw new SetupError(`${JSON.stringify(key)} in ${file} is not a setting. ${advice}`);
    }
    const isEmpty = isEmptyInFile(name, value);
    if (layer.has(name) && !layer.get(name)?.isEmpty) {
      throw new SetupError(`${name} is set twice in ${file}. Remove one.`);
    }
    const section =
      typeof value === 'object' && value && !Array.isArray(value) ? Object.entries(value) : undefined;
    // The keys of `mounts` are the operator's own names.
    const spelled =
      section && name !== 'mounts'
        ? Object.fromEntries(section.map(([inner, each]) => [hyphenated(inner), each]))
        : value;
    layer.set(name, { value: spelled, where: `${key} in ${file}`, folder: dirname(file), isEmpty });
  }
  return layer;
}

/** A template writes a missing secret as YAML's null, which must not become a password that anyone can guess. */
function isEmptyInFile(name: string, value: unknown): boolean {
  const { isSecret, isGuard } = SETTINGS.find((setting) => setting.name === name) ?? {};
  if (Array.isArray(value)) {
    return isGuard === true && value.every((item) => isEmptyInFile(name, item));
  }
  return value === '' || value === null || (isSecret === true && /^(~|null|Null|NULL)$/.test(String(value)));
}
