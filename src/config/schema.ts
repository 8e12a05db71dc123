import { z } from 'zod';
import { LIMITS } from '../cgroup.js';
import { parseSubnet } from '../http/trusted-proxies.js';
import { HARDWARE_ENCODERS } from '../media/encoding-profile.js';
import { MEMORY_POLICY_NAMES, POLICY_NAMES } from '../policy/policies.js';
import { RAW_MODES } from '../proxy/access.js';
import { LOG_LEVELS } from '../telemetry/log-levels.js';
import { CLIENT_SETTINGS } from './client-settings.js';
import { CLUSTER_SETTINGS } from './cluster-settings.js';
import { encoding, extraCodecs, heights, onOrOff } from './encoding-schema.js';
import { defaultCacheFolder } from './home.js';
import type { MountSettings } from './mount-schema.js';
import { parseFraction, parseMilliseconds } from './quantities.js';
import { setting, settingInfo } from './setting-info.js';
import {
  bandwidth,
  globs,
  listOf,
  matching,
  oneOf,
  parsed,
  path,
  size,
  timeWithin,
  wholeNumber,
} from './setting-kinds.js';
import { defaultMemoryMegabytes, defaultWorkers } from './sizing.js';

/** The one list of settings. Flags, environment variables, file keys and `--help` all come from it. */

function parseHost(text: string): string | undefined {
  const [, name, port = ''] = /^([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?$/i.exec(text) ?? [];
  return name && URL.canParse(`http://${name}`) ? new URL(`http://${name}`).hostname + port : undefined;
}

export const settingsSchema = z.object({
  origin: setting(path().optional(), {
    placeholder: 'folder',
    help: 'where the videos are',
    use: 'argument',
    isSecret: true,
    isPath: true,
  }),
  // Read by `parseMounts`, whose errors name the mount.
  mounts: setting(z.unknown().optional(), {
    placeholder: 'section',
    help: 'more origins, by prefix',
    use: 'file',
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
  'tls-cert': setting(path().optional(), {
    placeholder: 'file',
    help: 'a certificate chain in PEM, to serve HTTPS with HTTP/2; read again on SIGHUP',
    isPath: true,
  }),
  'tls-key': setting(path().optional(), {
    placeholder: 'file',
    help: "the certificate's private key, in PEM",
    isPath: true,
  }),
  'tls-ca': setting(path().optional(), {
    placeholder: 'file',
    help: "the authorities that sign nodes' certificates, in PEM; by default the public ones",
    isPath: true,
  }),
  'cache-dir': setting(path(), {
    placeholder: 'folder',
    help: "the node's folder, for its segments and its admin token",
    fallback: defaultCacheFolder(),
    isPath: true,
  }),
  'cache-size': setting(size(), { placeholder: 'size', help: 'the most to keep on disk', fallback: '10GB' }),
  'memory-size': setting(size(), {
    placeholder: 'size',
    help: 'the most to keep in memory',
    fallback: `${defaultMemoryMegabytes(LIMITS)}MB`,
  }),
  workers: setting(wholeNumber(1, 1024), {
    placeholder: 'number',
    help: 'how many jobs run at once, and how many cores they share',
    fallback: String(defaultWorkers(LIMITS)),
  }),
  encoder: setting(oneOf(['x264', ...HARDWARE_ENCODERS]), {
    placeholder: 'name',
    help: `x264, or a hardware one: ${HARDWARE_ENCODERS.join(', ')}`,
    fallback: 'x264',
  }),
  'encoding-codecs': setting(extraCodecs(), {
    placeholder: 'list',
    help: 'what is encoded: h264, the default, or h264,av1',
  }),
  'encoding-base-ladder': setting(heights(), {
    placeholder: 'list',
    help: "the ladder that URLs are named after, if not the cache folder's",
  }),
  'encoding-refine': setting(onOrOff(), {
    placeholder: 'on|off',
    help: 'whether popular segments are encoded again, smaller, in idle time; on by default',
  }),
  policy: setting(oneOf(POLICY_NAMES), {
    placeholder: 'name',
    help: `what the disk keeps: ${POLICY_NAMES.join(', ')}`,
    fallback: 'rac',
  }),
  alpha: setting(parsed(parseFraction, 'a number from 0 to 1, such as 0.8').optional(), {
    placeholder: 'number',
    help: 'what the cache saves, from 0 for CPU to 1 for bandwidth; by default it follows the load',
  }),
  'memory-policy': setting(oneOf(MEMORY_POLICY_NAMES), {
    placeholder: 'name',
    help: `what memory keeps: ${MEMORY_POLICY_NAMES.join(', ')}`,
    fallback: 'roc',
  }),
  'origin-bandwidth': setting(bandwidth().optional(), {
    placeholder: 'rate',
    help: 'the most to fetch from the origin; by default there is no limit',
  }),
  revalidate: setting(parsed(parseMilliseconds, 'a time such as 10s, 500ms or 5m'), {
    placeholder: 'time',
    help: 'how long a file is taken to be unchanged',
    fallback: '10s',
  }),
  'admin-token': setting(matching(/^[\x21-\x7e]+$/, 'ASCII text without spaces').optional(), {
    placeholder: 'token',
    help: 'the password of the console and the API; by default the one kept in the cache folder',
    isSecret: true,
  }),
  'signing-key': setting(
    listOf(matching(/^\S+$/, 'keys without spaces, with commas between them'), 'a list of keys'),
    {
      placeholder: 'key[,key]',
      help: 'serve media only at signed URLs; the first key signs, and all verify',
      isSecret: true,
      isGuard: true,
    },
  ),
  'cdn-window': setting(timeWithin(1000, 365 * 86_400_000, 'a time from 1s to 365d, such as 1h').optional(), {
    placeholder: 'time',
    help: 'with signing, give all viewers of a title the same cacheable segment URLs for this long',
  }),
  'next-file': setting(oneOf(['off', 'signed', 'all']), {
    placeholder: 'off|signed|all',
    help: "who is told the next file of a folder: nobody, those with a folder's token, or also anyone on a node without signing",
    fallback: 'signed',
    isGuard: true,
  }),
  raw: setting(oneOf(RAW_MODES), {
    placeholder: 'off|read|write',
    help: 'what /raw allows',
    fallback: 'write',
    isGuard: true,
  }),
  exclude: setting(globs(), {
    placeholder: 'glob[,glob]',
    help: 'paths that are not in the library, besides the recycle bins and thumbnail folders of NAS systems',
  }),
  'follow-links': setting(listOf(path(), 'a list of folders'), {
    placeholder: 'folder[,folder]',
    help: 'folders outside the library that its links may lead to',
    isPathList: true,
  }),
  'allow-host': setting(
    listOf(parsed(parseHost, 'hosts such as cdn.example.com or 10.0.0.5:9000'), 'a list of hosts'),
    {
      placeholder: 'host[,host]',
      help: 'other hosts that the origin may redirect to',
    },
  ),
  's3-instance-role': setting(oneOf(['on', 'off']), {
    placeholder: 'on|off',
    help: "ask EC2's instance metadata service for S3 credentials",
    fallback: 'off',
  }),
  's3-requester-pays': setting(oneOf(['on', 'off']), {
    placeholder: 'on|off',
    help: 'accept the charges of a requester-pays bucket',
    fallback: 'off',
  }),
  'trust-proxy': setting(
    listOf(parsed(parseSubnet, 'addresses or blocks such as 10.0.0.0/8 or ::1'), 'a list of addresses'),
    { placeholder: 'cidr[,cidr]', help: 'proxies whose Forwarded and X-Forwarded-For are believed' },
  ),
  'access-log': setting(path().optional(), {
    placeholder: 'file',
    help: 'append a line of JSON for each response',
    isPath: true,
  }),
  'log-level': setting(oneOf(LOG_LEVELS), {
    placeholder: 'level',
    help: 'error, warn, info, or debug for the stages of every request',
    fallback: 'info',
  }),
  ...CLUSTER_SETTINGS,
  encoding: setting(encoding, {
    placeholder: 'section',
    help: 'ladder, preset, segment-length, codecs and refine',
    use: 'file',
  }),
  ...CLIENT_SETTINGS,
});

export type Settings = Omit<z.output<typeof settingsSchema>, 'mounts'> & { mounts: MountSettings[] };

export const SETTINGS = Object.entries(settingsSchema.shape).flatMap(([name, schema]) => {
  const info = settingInfo.get(schema);
  return info ? [{ name, ...info }] : [];
});
