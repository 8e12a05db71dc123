import { isAbsolute, relative, sep } from 'node:path';
import type { Settings } from './schema.js';

const MIN_SECRET_CHARACTERS = 16;

/**
 * What is allowed, but is more likely a slip than a wish.
 * @param passesWrites Whether unsafe methods under `/raw` go to the origin.
 */
export function warningsAbout(settings: Settings, passesWrites: boolean): string[] {
  const tiny = (['cache-size', 'memory-size'] as const).filter(
    (name) => settings[name] > 0 && settings[name] < 100_000,
  );
  const showsInLibrary = [settings, ...settings.mounts].some(({ origin }) => {
    const fromOrigin = origin && isAbsolute(origin) ? relative(origin, settings['cache-dir']) : '..';
    return !fromOrigin.split(sep).some((part) => part.startsWith('.'));
  });
  const isShort = (secret: string | undefined) =>
    secret !== undefined && secret.length < MIN_SECRET_CHARACTERS;
  const isLoopback = /^(localhost|(::ffff:)?127(\.\d+){3}|::1)$/i.test(settings.host);
  return [
    ...tiny.map(
      (name) => `${name} is ${settings[name]} bytes, too small for a segment. Did you leave out its unit?`,
    ),
    showsInLibrary && 'The cache folder is inside the library. Choose another with --cache-dir.',
    settings['signing-key'].some(isShort) &&
      'A signing key is short enough to guess. Use 32 random characters.',
    isShort(settings['admin-token']) &&
      'The admin token is short enough to guess. Use 32 random characters, or leave it to Weir.',
    isShort(settings['cluster-secret']) &&
      'The cluster secret is short enough to guess. Use 32 random characters.',
    passesWrites &&
      !isLoopback &&
      'Anyone who can reach this port can send writes such as PUT and DELETE to the origin, under /raw. Set --raw read to stop that.',
  ].filter((warning) => warning !== false);
}
