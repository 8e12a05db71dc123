import { homedir } from 'node:os';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { closest, distance } from 'fastest-levenshtein';
import { SetupError } from '../problem.js';
import { SETTINGS, type Settings, settingsSchema } from './schema.js';
import { readSettingsFile } from './settings-file.js';

const NAMES = SETTINGS.map(({ name }) => name);
const VARIABLES = [...NAMES, 'config'].map(variableOf);

interface Given {
  value: unknown;
  /** How an error names the place where it was set. */
  where: string;
  /** What a relative path starts from. */
  folder: string;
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
  const given = (name: string) => layers.map((layer) => layer?.get(name)).find(Boolean);
  const input = SETTINGS.map(({ name, fallback, isPath, paths }) => {
    const { value = fallback, folder = '.' } = given(name) ?? {};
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
    const { encoder, encoding } = result.data;
    return encoder === 'x264'
      ? result.data
      : { ...result.data, encoding: { ...encoding, hardware: encoder } };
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

function pathFrom(folder: string, value: unknown): unknown {
  const isLocal = typeof value === 'string' && value !== '' && !/^\w+:\/\//.test(value);
  return isLocal ? resolve(folder, expandHome(value)) : value;
}

/** What is allowed, but is more likely a slip than a wish. */
export function doubtsAbout(settings: Settings): string[] {
  const tiny = (['cache-size', 'memory-size'] as const).filter(
    (name) => settings[name] > 0 && settings[name] < 100_000,
  );
  const fromOrigin =
    settings.origin && isAbsolute(settings.origin) ? relative(settings.origin, settings['cache-dir']) : '..';
  const showsInLibrary = !fromOrigin.split(sep).some((part) => part.startsWith('.'));
  return [
    ...tiny.map(
      (name) => `${name} is ${settings[name]} bytes, too small for a segment. Did you leave out its unit?`,
    ),
    ...(showsInLibrary ? ['The cache folder is inside the library. Choose another with --cache-dir.'] : []),
    ...(settings['signing-key'].some((key) => key.length < 16)
      ? ['A signing key is short enough to guess. Use 32 random characters.']
      : []),
    ...((settings['admin-token']?.length ?? 16) < 16
      ? ['The admin token is short enough to guess. Use 32 random characters, or leave it to Weir.']
      : []),
    ...((settings['cluster-secret']?.length ?? 16) < 16
      ? ['The cluster secret is short enough to guess. Use 32 random characters.']
      : []),
  ];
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
  const set = NAMES.filter((name) => environment[variableOf(name)]);
  return new Map(
    set.map((name) => [name, { value: environment[variableOf(name)], where: variableOf(name), folder: '.' }]),
  );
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
    if (layer.has(name)) {
      throw new SetupError(`${name} is set twice in ${file}. Remove one.`);
    }
    if (value !== '') {
      const section =
        typeof value === 'object' && value && !Array.isArray(value) ? Object.entries(value) : undefined;
      const spelled = section
        ? Object.fromEntries(section.map(([inner, each]) => [hyphenated(inner), each]))
        : value;
      layer.set(name, { value: spelled, where: `${key} in ${file}`, folder: dirname(file) });
    }
  }
  return layer;
}

/** `cacheSize` and `cache_size` are taken for `cache-size`. */
function hyphenated(key: string): string {
  return key.replace(/(?<=[a-z])(?=[A-Z])|[_ ]/g, '-').toLowerCase();
}

/** No shell has done this for a value from a file, from a service's environment, or after `=`. */
export function expandHome(path: string): string {
  return path.replace(/^~(?=$|[/\\])/, () => homedir());
}
