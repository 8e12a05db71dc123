import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { problem } from '../../admin/api/schemas.js';
import { localUrl } from '../../app/address.js';
import type { Settings } from '../../config/schema.js';
import { errorCode, errorMessage, SetupError } from '../../problem.js';
import { ADMIN_TOKEN_FILE } from '../../store/cache-folder.js';

/** The root of the node that a command acts on, with a slash at its end. */
export function nodeUrl({ url, host, port }: Settings): string {
  return (url ?? localUrl(host, port)).replace(/\/*$/, '/');
}

/** Calls the admin API, and turns every failure into one line. */
export async function callApi(settings: Settings, path: string, body?: object): Promise<Response> {
  const root = nodeUrl(settings);
  const headers = {
    authorization: `Bearer ${await adminTokenOf(settings)}`,
    'content-type': 'application/json',
  };
  const request = {
    method: body ? 'POST' : 'GET',
    headers,
    body: body && JSON.stringify(body),
    redirect: 'manual',
  } as const;
  const response = await fetch(`${root}api/${path}`, request).catch((error) => {
    const cause = errorCode(error.cause) ?? errorMessage(error.cause ?? error);
    throw new SetupError(`No Weir answers at ${root} (${cause}). Start one, or give its address with --url.`);
  });
  if (response.status === 401) {
    const advice =
      settings['admin-token'] === undefined
        ? ` in ${settings['cache-dir']}. Give its cache folder with --cache-dir, or`
        : '. Give';
    throw new SetupError(
      `The Weir at ${root} does not accept the admin token${advice} its token with --admin-token.`,
    );
  }
  if (!response.ok || !response.headers.get('content-type')?.includes('json')) {
    const detail = problem.safeParse(await response.json().catch(() => undefined)).data?.detail;
    throw new SetupError(
      detail ?? `What answers at ${root} is not Weir (status ${response.status}). Check --url.`,
    );
  }
  return response;
}

/** The token in the cache folder is only offered to this machine, so that a mistyped --url cannot give it away. */
async function adminTokenOf(settings: Settings): Promise<string> {
  const isLocal = !settings.url || /^(localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(settings.url).hostname);
  const file = join(settings['cache-dir'], ADMIN_TOKEN_FILE);
  const token =
    settings['admin-token'] ?? (isLocal ? await readFile(file, 'utf8').catch(() => undefined) : undefined);
  if (token === undefined) {
    throw new SetupError(
      `Give the node's token with --admin-token${isLocal ? ', or its cache folder with --cache-dir' : ''}.`,
    );
  }
  return token.trim();
}
