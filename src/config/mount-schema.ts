import { z } from 'zod';
import { nodeUrl } from './cluster-schema.js';
import { settingsSchema } from './schema.js';
import { matching, oneOf, parsed } from './setting-kinds.js';

const { shape } = settingsSchema;

function parseLocation(text: string): string | undefined {
  const isValid = /^\w+:\/\//.test(text)
    ? /^s3:\/\/[\w.-]+(\/.*)?$/i.test(text) || (/^https?:\/\/[^#]+$/i.test(text) && URL.canParse(text))
    : !text.includes('\0');
  return isValid ? text : undefined;
}

const word = () => matching(/^[\x21-\x7e]+$/, 'ASCII text without spaces').optional();

/** One mount's settings. Those that the node has too take the same values. */
export const mountSchema = z.object({
  origin: parsed(parseLocation, 'a folder, an http(s):// URL with no #fragment, or s3://bucket/prefix'),
  exclude: shape.exclude,
  'follow-links': shape['follow-links'],
  'allow-host': shape['allow-host'],
  raw: shape.raw.optional(),
  revalidate: shape.revalidate.optional(),
  'origin-bandwidth': shape['origin-bandwidth'],
  's3-endpoint': nodeUrl().optional(),
  's3-region': matching(/^[\w-]+$/, 'a name such as eu-west-1').optional(),
  's3-access-key-id': word(),
  's3-secret-access-key': matching(/^.+$/, 'one line of text').optional(),
  's3-session-token': word(),
  's3-profile': matching(/^.+$/, "a profile's name").optional(),
  's3-credentials': oneOf(['environment', 'none']).optional(),
  's3-instance-role': shape['s3-instance-role'].optional(),
  's3-requester-pays': shape['s3-requester-pays'].optional(),
});

export const MOUNT_KEYS = Object.keys(mountSchema.shape);

export type MountSettings = z.output<typeof mountSchema> & { prefix: string };
