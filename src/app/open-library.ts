import type { Logger } from 'pino';
import type { MountSettings } from '../config/mount-schema.js';
import type { Settings } from '../config/schema.js';
import { describeOrigin, type Top } from '../origin/location.js';
import { type Mount, MountedOrigins } from '../origin/mounts/mounted-origins.js';
import { openOrigin } from '../origin/open.js';
import type { Origin } from '../origin/origin.js';
import { SetupError } from '../problem.js';
import { environmentFor, scopeOf } from './mount-access.js';

/** The origins that the settings name. */
export interface Library {
  /** All of them as one. Unset if there are none. */
  origin: Origin | undefined;
  isAnyRemote: boolean;
  tops: Top[];
  /** For the API, and so without credentials. Undefined if there are none. */
  describeMounts(): { prefix: string; origin: string; originBytes: number }[] | undefined;
}

type Opened = Mount & { location: string };

export async function openLibrary(settings: Settings, log: Logger): Promise<Library> {
  const all = await Promise.all([
    ...(settings.origin === undefined ? [] : [openRoot(settings.origin, settings, log)]),
    ...settings.mounts.map((mount) => openMount(mount, settings, log).catch(blaming(mount))),
  ]);
  const mounts = all.filter(({ prefix }) => prefix !== '');
  return {
    origin: mounts.length > 0 ? new MountedOrigins(all) : all[0]?.origin,
    isAnyRemote: all.some(({ origin }) => origin.remoteOf('') !== undefined),
    tops: all.flatMap(({ prefix, location, origin }) => [
      { prefix, location },
      { prefix, location: origin.realLocation },
    ]),
    describeMounts: () =>
      mounts.length === 0
        ? undefined
        : mounts.map(({ prefix, location, origin }) => ({
            prefix,
            origin: describeOrigin(location),
            originBytes: origin.limiter.bytesRead,
          })),
  };
}

export async function openRoot(location: string, settings: Settings, log: Logger): Promise<Opened> {
  const origin = await openOrigin(location, settings['allow-host'], process.env, {
    followLinks: settings['follow-links'],
    exclude: settings.exclude,
    usesInstanceRole: settings['s3-instance-role'] === 'on',
    isRequesterPays: settings['s3-requester-pays'] === 'on',
    log,
  });
  return { prefix: '', location, origin, scope: '' };
}

async function openMount(mount: MountSettings, settings: Settings, log: Logger): Promise<Opened> {
  const { prefix, origin: location, exclude } = mount;
  const environment = environmentFor(mount, process.env);
  const origin = await openOrigin(
    location,
    [...settings['allow-host'], ...mount['allow-host']],
    environment,
    {
      followLinks: mount['follow-links'],
      exclude: settings.exclude,
      mount: { prefix, exclude },
      isAnonymous: mount['s3-credentials'] === 'none',
      usesInstanceRole: (mount['s3-instance-role'] ?? settings['s3-instance-role']) === 'on',
      isRequesterPays: mount['s3-requester-pays'] === 'on',
      log: log.child({ mount: prefix }),
    },
  );
  if (mount['s3-profile'] && !origin.remoteOf('')?.hasCredentials) {
    throw new SetupError(`The AWS profile ${mount['s3-profile']} has no credentials.`);
  }
  origin.limiter.limitBytesPerSecond = mount['origin-bandwidth'] ?? Infinity;
  return { prefix, location, origin, scope: scopeOf(location, environment) };
}

function blaming({ prefix }: MountSettings): (error: unknown) => never {
  return (error) => {
    throw error instanceof SetupError
      ? new SetupError(`The mount ${JSON.stringify(prefix)} cannot be opened. ${error.message}`)
      : error;
  };
}
