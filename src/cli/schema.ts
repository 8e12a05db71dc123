import { availableParallelism, homedir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { POLICY_NAMES } from '../policy/policies.js';
import { parseBytes, parseMilliseconds } from './quantities.js';

/** The one list of settings. Flags, environment variables, file keys and `--help` all come from it. */

export interface SettingInfo {
  placeholder: string;
  help: string;
  /** As it would be typed. */
  fallback?: string;
  /** A relative path in a settings file starts from that file's folder. */
  isPath?: true;
}

export const settingInfo = z.registry<SettingInfo>();

function setting<Schema extends z.ZodType>(schema: Schema, info: SettingInfo): Schema {
  settingInfo.add(schema, info);
  return schema;
}

/** @param expected Completes "must be …". */
function parsed<Value>(parse: (text: string) => Value | undefined, expected: string) {
  return z.string(expected).transform((text, context) => {
    const value = parse(text.trim());
    if (value === undefined) {
      context.addIssue({ code: 'custom', message: expected });
      return z.NEVER;
    }
    return value;
  });
}

function wholeNumber(least: number, most: number) {
  const parse = (text: string) => (/^\d+$/.test(text) && +text >= least && +text <= most ? +text : undefined);
  return parsed(parse, `a whole number from ${least} to ${most}`);
}

function matching(pattern: RegExp, expected: string) {
  return parsed((text) => (pattern.test(text) ? text : undefined), expected);
}

function oneOf<Name extends string>(names: readonly Name[]) {
  return parsed((text) => names.find((name) => name === text.toLowerCase()), `one of: ${names.join(', ')}`);
}

const size = () => parsed(parseBytes, 'a size such as 10GB, 1.5 GiB or 500m');
const path = () => matching(/^[^\0]+$/, 'a path');

export const serveSchema = z.object({
  origin: setting(path().optional(), {
    placeholder: 'folder',
    help: 'the folder of videos; without one, a generated demo library',
    isPath: true,
  }),
  host: setting(matching(/^[\w.:%-]+$/, 'a host name or address such as 0.0.0.0'), {
    placeholder: 'address',
    help: 'the address to listen on',
    fallback: '127.0.0.1',
  }),
  port: setting(wholeNumber(0, 65_535), {
    placeholder: 'number',
    help: 'the port to listen on; 0 takes a free one',
    fallback: '8080',
  }),
  'cache-dir': setting(path(), {
    placeholder: 'folder',
    help: 'where to keep segments',
    fallback: join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'weir'),
    isPath: true,
  }),
  'cache-size': setting(size(), { placeholder: 'size', help: 'the most to keep on disk', fallback: '10GB' }),
  'memory-size': setting(size(), {
    placeholder: 'size',
    help: 'the most to keep in memory',
    fallback: '512MB',
  }),
  workers: setting(wholeNumber(1, 1024), {
    placeholder: 'number',
    help: 'how many jobs run at once, and how many cores they share',
    fallback: String(availableParallelism()),
  }),
  policy: setting(oneOf(POLICY_NAMES), {
    placeholder: 'name',
    help: 'what the disk evicts',
    fallback: 'lru',
  }),
  revalidate: setting(parsed(parseMilliseconds, 'a time such as 10s, 500ms or 5m'), {
    placeholder: 'time',
    help: 'how long a file is taken to be unchanged',
    fallback: '10s',
  }),
  'admin-token': setting(matching(/^[\x21-\x7e]+$/, 'ASCII text without spaces').optional(), {
    placeholder: 'token',
    help: "the console's password; without one, one is made and kept in the cache folder",
  }),
});

export type Settings = z.output<typeof serveSchema>;

export const SETTINGS = Object.entries(serveSchema.shape).flatMap(([name, schema]) => {
  const info = settingInfo.get(schema);
  return info ? [{ name, ...info }] : [];
});
