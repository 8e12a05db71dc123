import { homedir } from 'node:os';
import { join } from 'node:path';
import { SetupError } from '../problem.js';

/** Undefined for a user with no HOME and no passwd entry, as in a container or under systemd's DynamicUser. */
function homeFolder(): string | undefined {
  try {
    return homedir() || undefined;
  } catch {
    return undefined;
  }
}

export function defaultCacheFolder(): string {
  const home = homeFolder();
  return join(process.env.XDG_CACHE_HOME || (home ? join(home, '.cache') : '/var/cache'), 'weir');
}

/** No shell has done this for a value from a file, from a service's environment, or after `=`. */
export function expandHome(path: string): string {
  return path.replace(/^~(?=$|[/\\])/, () => {
    const home = homeFolder();
    if (!home) {
      throw new SetupError(`${path} begins with ~, and this user has no home folder. Give the whole path.`);
    }
    return home;
  });
}
