import { once } from 'node:events';
import { type ClientRequest, get as getHttp } from 'node:http';
import { get as getHttps } from 'node:https';
import type { Settings } from '../../config/schema.js';
import { errorCode, errorMessage, SetupError } from '../../problem.js';

const TIMEOUT_MS = 5000;

/** Fails unless the node on this machine can serve. It is the health check of an image that has no curl. */
export async function health(settings: Settings): Promise<void> {
  const { port } = settings;
  const host = settings.host === '0.0.0.0' || settings.host === '::' ? '127.0.0.1' : settings.host;
  const options = { host, port, path: '/healthz', agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) };
  // The server may have got a certificate in a flag, which this process cannot see.
  // That names the public host and not this address, and the request holds no secret.
  const status = await statusOf(getHttps({ ...options, rejectUnauthorized: false })).catch(() =>
    statusOf(getHttp(options)).catch((error) => {
      const cause = options.signal.aborted
        ? `nothing in ${TIMEOUT_MS / 1000} s`
        : (errorCode(error) ?? errorMessage(error));
      throw new SetupError(
        `No Weir answers on port ${port} of ${host} (${cause}). Start one, or give its --port.`,
      );
    }),
  );
  if (status === 503) {
    throw new SetupError(`The Weir on port ${port} is drained.`);
  }
  if (status !== 200) {
    throw new SetupError(`What answers on port ${port} is not Weir (status ${status}). Check --port.`);
  }
  console.log('ok');
}

async function statusOf(request: ClientRequest): Promise<number | undefined> {
  const [response] = await once(request, 'response');
  response.destroy();
  return response.statusCode;
}
