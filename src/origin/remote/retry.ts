import { setTimeout } from 'node:timers/promises';
import { isProblem, Problem } from '../../problem.js';
import { noSuchFile } from '../path.js';
import { type OriginResponse, readText } from './client.js';

/** One try for each. The first is short, since a stall is usually one connection's; the last outwaits a disk's spin-up. */
const TIMEOUT_MS = [3000, 5000, 10_000];
const FIRST_PAUSE_MS = 150;
/** An origin that asks for a longer pause is not tried again for this request. */
const MAX_PAUSE_MS = 3000;
const MAX_ERROR_BYTES = 16 * 1024;
/** S3's codes for an expired token, and Azure's two wordings for an expired SAS. */
const EXPIRED =
  /<Code>(ExpiredToken|TokenRefreshRequired)<|<AuthenticationErrorDetail>(Signed expiry time|Signature not valid in the specified (key )?time frame)/;

class Throttled extends Problem {
  pauseMs = 0;
}

/** Whether the origin is failing, as opposed to having said no. */
export function isOutage(error: unknown): error is Problem {
  return isProblem(error, 'origin-failed', 'origin-timeout');
}

export async function withRetries<Result>(
  attempt: (timeoutMs: number) => Promise<Result>,
  schedule = TIMEOUT_MS,
): Promise<Result> {
  for (let tries = 0; ; tries++) {
    try {
      return await attempt(schedule[tries] ?? 0);
    } catch (error) {
      const backOffMs = FIRST_PAUSE_MS * 3 ** tries * (0.5 + Math.random());
      const pauseMs = Math.max(backOffMs, error instanceof Throttled ? error.pauseMs : 0);
      if (!isOutage(error) || tries + 1 === schedule.length || pauseMs > MAX_PAUSE_MS) {
        throw error;
      }
      await setTimeout(pauseMs);
    }
  }
}

/** The problem that an unwanted status stands for. Consumes the response. */
export async function problemFrom(response: OriginResponse): Promise<Problem> {
  const { status, headers } = response;
  // S3 names the cause in an XML body, as in InvalidAccessKeyId.
  const body = headers['content-type']?.includes('xml')
    ? await readText(response, MAX_ERROR_BYTES).catch(() => '')
    : '';
  response.close();
  const code = /<Code>(\w{1,60})<\/Code>/.exec(body)?.[1];
  if ((status === 404 || status === 410) && code !== 'NoSuchBucket') {
    return noSuchFile();
  }
  const answered = `The origin answered ${status}${code ? ` (${code})` : ''}.`;
  // This says nothing of the file, so what is cached is still good.
  if (EXPIRED.test(body)) {
    return new Problem('origin-failed', `${answered} Weir's credentials for it have expired.`);
  }
  if (code === 'AccessDenied' && !response.url.searchParams.has('list-type')) {
    return deniedKey(answered, body);
  }
  const region = /^[\w-]+$/.exec(String(headers['x-amz-bucket-region'] ?? ''))?.[0];
  const hint =
    region && (status === 301 || status === 400)
      ? ` The bucket is in ${region}: set AWS_REGION, or a mount's s3-region.`
      : '';
  const message = answered + hint;
  if (status < 500 && status !== 408 && status !== 429) {
    return new Problem('origin-refused', message);
  }
  const problem = new Throttled('origin-failed', message);
  const after = headers['retry-after'] ?? '0';
  problem.pauseMs = (/^\d+$/.test(after) ? 1000 * Number(after) : Date.parse(after) - Date.now()) || 0;
  return problem;
}

/** S3 admits that a key is missing only to those who may list the bucket, though AWS may name the permission that it checked. */
function deniedKey(answered: string, body: string): Problem {
  if (/perform: s3:ListBucket\b/.test(body)) {
    return new Problem(
      'not-found',
      'There is no such file in the library. S3 answers 403 for a missing key, since Weir lacks s3:ListBucket.',
    );
  }
  return new Problem(
    'origin-refused',
    `${answered} The key is missing and Weir lacks s3:ListBucket, or it lacks s3:GetObject, or the bucket needs --s3-requester-pays.`,
  );
}
