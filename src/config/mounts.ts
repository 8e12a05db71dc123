import type { z } from 'zod';
import { Exclusions } from '../origin/exclusions.js';
import { isHidden } from '../origin/path.js';
import { SetupError } from '../problem.js';
import { MOUNT_KEYS, type MountSettings, mountSchema } from './mount-schema.js';
import { hyphenated, pathFrom, pathsFrom } from './spelling.js';
import { unknown } from './unknown-name.js';

type Values = z.output<typeof mountSchema>;
type Kind = 'a folder' | 'an HTTP origin' | 'S3';

/** Their values are never repeated in an error. */
const SECRET_KEY = /^(origin|s3-(endpoint|access-key-id|secret-access-key|session-token))$/;
/** Taking an empty one for none would open the mount up, or read it as somebody else. */
const GUARD_KEY = /^(raw|s3-(endpoint|profile|credentials|access-key-id|secret-access-key))$/;

export interface GivenMounts {
  value: unknown;
  /** How an error names the place where they were set. */
  where: string;
  /** What a relative path starts from. */
  folder: string;
}

/** Reads the `mounts` section. @param exclude The node's own patterns, which may bring a default back. */
export function parseMounts({ value, where, folder }: GivenMounts, exclude: string[]): MountSettings[] {
  if (!isSection(value)) {
    throw new SetupError(
      `${where} must be a section of the settings file, with lines such as "archive: s3://bucket/films".`,
    );
  }
  const reserved = new Exclusions(exclude.filter((glob) => glob.startsWith('!')));
  const mounts = new Map<string, MountSettings>();
  for (const [key, given] of Object.entries(value)) {
    if (key.includes('://')) {
      throw new SetupError(`${where} has a URL for a prefix. Write the prefix first, then its origin.`);
    }
    const place = `mount ${JSON.stringify(key)} under ${where}`;
    const prefix = key.normalize().replace(/^\/|\/$/g, '');
    const objection = objectionTo(prefix, reserved);
    if (objection) {
      throw new SetupError(`The prefix of ${place} ${objection}.`);
    }
    if (mounts.has(prefix)) {
      throw new SetupError(`The prefix ${JSON.stringify(prefix)} is under ${where} twice. Remove one.`);
    }
    const values = parseValues(inputOf(given, place, folder), place);
    checkKind(values, place);
    checkCredentials(values, place);
    mounts.set(prefix, { ...values, prefix });
  }
  return [...mounts.values()];
}

/** Completes "The prefix …". */
function objectionTo(prefix: string, reserved: Exclusions): string | undefined {
  const names = prefix.split('/');
  if (prefix === '') {
    return "is the library's top. Give that origin as the setting origin";
  }
  if (names.some((name) => name === '' || name !== name.trim()) || /[\\*\p{Cc}\p{Cs}]/u.test(prefix)) {
    return 'must be names with one / between them, and no \\, * or control character';
  }
  if (names.some(isHidden)) {
    return 'is reserved: names that begin with a dot are hidden';
  }
  return reserved.has(prefix) ? 'is reserved: that name is excluded by default' : undefined;
}

/** A mount is an origin alone, or a section with more. */
function inputOf(given: unknown, place: string, folder: string): Record<string, unknown> {
  const section = typeof given === 'string' ? { origin: given } : given;
  if (!isSection(section)) {
    throw new SetupError(`The ${place} must be a folder, a URL, or a section with the key origin.`);
  }
  const input = new Map<string, unknown>();
  for (const [key, value] of Object.entries(section)) {
    const name = hyphenated(key).replace(/^s3(?!-)/, 's3-');
    if (!MOUNT_KEYS.includes(name)) {
      // A missing space after a colon makes the value a part of the key.
      throw unknown(key.replace(/[:=].*/s, ''), `a setting of ${place}`, MOUNT_KEYS);
    }
    if (input.has(name)) {
      throw new SetupError(`${name} is set twice for ${place}. Remove one.`);
    }
    const isEmpty = value === null || (typeof value === 'string' && /^(|~|null|Null|NULL)$/.test(value));
    if (isEmpty && GUARD_KEY.test(name)) {
      throw new SetupError(`${name} of ${place} is empty. Give it a value, or leave it out.`);
    }
    input.set(name, isEmpty ? undefined : value);
  }
  if (input.get('origin') === undefined) {
    throw new SetupError(`The ${place} has no origin. Give it a folder, a URL or s3://bucket/prefix.`);
  }
  return {
    ...Object.fromEntries(input),
    origin: pathFrom(folder, input.get('origin')),
    'follow-links': pathsFrom(folder, input.get('follow-links')),
  };
}

function parseValues(input: Record<string, unknown>, place: string): Values {
  const result = mountSchema.safeParse(input);
  if (result.success) {
    return result.data;
  }
  const [issue] = result.error.issues;
  const name = String(issue?.path[0]);
  const found = SECRET_KEY.test(name) ? '' : `, not ${JSON.stringify(input[name])}`;
  throw new SetupError(`${name} of ${place} must be ${issue?.message}${found}.`);
}

function checkKind(values: Values, place: string): void {
  const kind: Kind = /^s3:/i.test(values.origin)
    ? 'S3'
    : /^https?:/i.test(values.origin)
      ? 'an HTTP origin'
      : 'a folder';
  const suits = (name: string) =>
    name.startsWith('s3-') ? kind === 'S3' : name !== (kind === 'a folder' ? 'allow-host' : 'follow-links');
  const isSet = (value: unknown) => (Array.isArray(value) ? value.length > 0 : value !== undefined);
  const [misplaced] = Object.entries(values).find(([name, value]) => isSet(value) && !suits(name)) ?? [];
  if (misplaced) {
    throw new SetupError(`${misplaced} of ${place} does not apply to ${kind}. Remove it.`);
  }
}

function checkCredentials(values: Values, place: string): void {
  const hasKeys = values['s3-access-key-id'] !== undefined;
  if (
    hasKeys !== (values['s3-secret-access-key'] !== undefined) ||
    (values['s3-session-token'] && !hasKeys)
  ) {
    throw new SetupError(`Give the ${place} both s3-access-key-id and s3-secret-access-key.`);
  }
  const sources = [hasKeys, values['s3-profile'], values['s3-credentials']].filter(Boolean).length;
  if (sources > 1) {
    throw new SetupError(`Give the ${place} only one of s3-access-key-id, s3-profile and s3-credentials.`);
  }
  // The environment's credentials are probably for another store, which this one must not learn.
  if (sources === 0 && values['s3-endpoint']) {
    throw new SetupError(
      `The ${place} has an s3-endpoint, so it must name its credentials. Give it s3-access-key-id, s3-profile, or s3-credentials: environment or none.`,
    );
  }
}

function isSection(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
