import { createHash } from 'node:crypto';
import type { MountSettings } from '../config/mount-schema.js';
import { describeOrigin } from '../origin/location.js';
import { SetupError } from '../problem.js';

/** The variables with which a mount's bucket is opened. No credentials meet an endpoint that was set for others. */
export function environmentFor(mount: MountSettings, environment: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const hasOwnCredentials = Boolean(mount['s3-access-key-id'] ?? mount['s3-profile']);
  if (hasOwnCredentials && !mount['s3-endpoint'] && endpointIn(environment)) {
    throw new SetupError(
      'It has credentials of its own, and AWS_ENDPOINT_URL is set. Name its store with s3-endpoint, even if that is AWS.',
    );
  }
  const own = Object.entries({
    AWS_ENDPOINT_URL_S3: mount['s3-endpoint'],
    AWS_REGION: mount['s3-region'],
    AWS_ACCESS_KEY_ID: mount['s3-access-key-id'],
    AWS_SECRET_ACCESS_KEY: mount['s3-secret-access-key'],
    AWS_SESSION_TOKEN: mount['s3-session-token'],
    AWS_PROFILE: mount['s3-profile'],
  }).filter(([, value]) => value !== undefined);
  return { ...(hasOwnCredentials ? {} : environment), ...Object.fromEntries(own) };
}

/** Names where a mount's files come from. A new password, key or signed query does not change it. */
export function scopeOf(location: string, environment: NodeJS.ProcessEnv): string {
  const endpoint = /^s3:/i.test(location) ? endpointIn(environment) : '';
  // A server may show each user other files under one URL.
  const user = /^https?:/i.test(location) ? new URL(location).username : '';
  const parts = [describeOrigin(location), endpoint, user].map((part) => part.replace(/\/+$/, ''));
  return `${createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16)}\0`;
}

function endpointIn(environment: NodeJS.ProcessEnv): string {
  return environment.AWS_ENDPOINT_URL_S3 || environment.AWS_ENDPOINT_URL || '';
}
