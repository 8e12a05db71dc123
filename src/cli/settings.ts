import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { closest, distance } from 'fastest-levenshtein';
import { SetupError } from '../problem.js';
import { SETTINGS, type Settings, serveSchema } from './schema.js';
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

export function variableOf(name: string): string {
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
  const input = SETTINGS.map(({ name, fallback, isPath }) => {
    const { value = fallback, folder = '.' } = given(name) ?? {};
    const isLocal = isPath && typeof value === 'string' && value !== '' && !/^\w+:\/\//.test(value);
    return [name, isLocal ? resolve(folder, expandHome(value)) : value];
  });
  const result = serveSchema.safeParse(Object.fromEntries(input));
  if (result.success) {
    return result.data;
  }
  const [issue] = result.error.issues;
  const name = String(issue?.path[0]);
  const culprit = given(name);
  const found = name === 'admin-token' ? '' : `, not ${JSON.stringify(culprit?.value)}`;
  throw new SetupError(`${culprit?.where} must be ${issue?.message}${found}.`);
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
  const bare = (name: string) => name.toLowerCase().replace(/[-_]/g, '');
  for (const [key, value] of Object.entries(readSettingsFile(file))) {
    const name = NAMES.find((candidate) => bare(candidate) === bare(key));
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
      layer.set(name, { value, where: `${key} in ${file}`, folder: dirname(file) });
    }
  }
  return layer;
}

/** No shell has done this for a value from a file, from a service's environment, or after `=`. */
function expandHome(path: string): string {
  return path.replace(/^~(?=$|[/\\])/, () => homedir());
}
