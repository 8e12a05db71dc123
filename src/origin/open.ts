import { SetupError } from '../problem.js';
import type { MountExcludes } from './exclusions.js';
import { type FolderLog, FolderOrigin } from './folder/folder-origin.js';
import type { Origin } from './origin.js';
import { HttpOrigin } from './remote/http.js';
import type { S3Options } from './remote/s3.js';

export interface OriginOptions extends S3Options {
  followLinks?: readonly string[];
  /** No link may lead to what these match. */
  exclude?: readonly string[];
  /** Set for a mount. Its folder may be missing at the start. */
  mount?: MountExcludes;
  log?: FolderLog;
}

/** A remote origin is not contacted here, so that Weir starts and serves its cache while that is down. */
export async function openOrigin(
  location: string,
  allowedHosts: readonly string[],
  environment: NodeJS.ProcessEnv,
  { followLinks = [], exclude = [], mount, log, ...s3 }: OriginOptions = {},
): Promise<Origin> {
  const scheme = /^(\w+):\/\//.exec(location)?.[1]?.toLowerCase();
  if (scheme === undefined) {
    return FolderOrigin.open({ root: location, followLinks, exclude, mount }, log);
  }
  if (scheme === 's3') {
    const { S3Origin } = await import('./remote/s3.js');
    return S3Origin.open(location, environment, allowedHosts, { ...s3, log });
  }
  const url = /^https?$/.test(scheme) && URL.canParse(location) ? new URL(location) : undefined;
  if (!url || url.hash) {
    throw new SetupError(
      'The origin must be a folder, an http(s):// URL with no #fragment, or s3://bucket/prefix.',
    );
  }
  return new HttpOrigin(url, allowedHosts);
}
