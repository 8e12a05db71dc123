import { readFile } from 'node:fs/promises';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest, type RequestOptions } from 'node:https';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { problem } from '../../admin/api/schemas.js';
import type { Settings } from '../../config/schema.js';
import { errorCode, errorMessage, SetupError } from '../../problem.js';
import { ADMIN_TOKEN_FILE } from '../../store/cache-folder.js';
import { tlsFault } from '../../tls-fault.js';
import { isOnThisMachine, nodeUrl, trustIn } from './node-address.js';

const SILENCE_MS = 300_000;

/** Calls the admin API, and turns every failure into one line. */
export async function callApi(settings: Settings, path: string, body?: object): Promise<IncomingMessage> {
  const root = await nodeUrl(settings);
  const headers = {
    authorization: `Bearer ${await adminTokenOf(settings)}`,
    'content-type': 'application/json',
  };
  const options = { method: body ? 'POST' : 'GET', headers, ...(await trustIn(settings)) };
  const response = await send(new URL(`${root}api/${path}`), options, body).catch((error) => {
    const fault = tlsFault(error);
    if (fault) {
      throw new SetupError(`The server at ${root} ${fault}. Check --url and --tls-ca.`);
    }
    const cause = errorCode(error) ?? errorMessage(error);
    throw new SetupError(`No Weir answers at ${root} (${cause}). Start one, or give its address with --url.`);
  });
  const { statusCode: status = 0 } = response;
  if (status === 401) {
    const advice =
      settings['admin-token'] === undefined
        ? ` in ${settings['cache-dir']}. Give its cache folder with --cache-dir, or`
        : '. Give';
    throw new SetupError(
      `The Weir at ${root} does not accept the admin token${advice} its token with --admin-token.`,
    );
  }
  if (status >= 300 || !response.headers['content-type']?.includes('json')) {
    const detail = problem.safeParse(await json(response).catch(() => undefined)).data?.detail;
    throw new SetupError(detail ?? `What answers at ${root} is not Weir (status ${status}). Check --url.`);
  }
  return response;
}

/** Not `fetch`, which cannot be told what certificate to trust. */
function send(url: URL, options: RequestOptions, body: object | undefined): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const request = url.protocol === 'https:' ? httpsRequest : httpRequest;
    const outgoing = request(url, { ...options, agent: false, timeout: SILENCE_MS }, resolve);
    outgoing.on('error', reject).on('timeout', () => outgoing.destroy(new Error('it is silent')));
    outgoing.end(body && JSON.stringify(body));
  });
}

/** The token in the cache folder is only offered to this machine, so that a mistyped --url cannot give it away. */
async function adminTokenOf(settings: Settings): Promise<string> {
  const isLocal = isOnThisMachine(settings);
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
