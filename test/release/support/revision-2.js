import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { askPeer } from './wire.js';

/** Release 7308312 probes at revision 2, and has no extra renditions. ../freeze/revision-2.js wrote its cache. */
export const HEVC_ARCHIVE = '../7308312/hevc.tar.gz';
export const HEVC_TITLE = 'hevc.mp4';
/** What that release calls the title's asset version, and its ladder. */
export const RELEASED_KEY = 'z2BUIcwPRiUkWCl4-95LC4';
export const RELEASED_LADDER = 'mbbEgym-zNo85aP2YQQoxB';

export function bodiesIn(cacheDir) {
  return readdirSync(join(cacheDir, 'objects'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name)));
}

/** Answers a request for an object of the title as that release does. */
export function releasedAnswer(cacheDir, { item }) {
  if (item.kind !== 'title') {
    return { error: { kind: 'not-found', message: 'The title has no such rendition.' } };
  }
  return {
    head: { outcome: 'sent', making: 'origin', isHeld: true },
    body: bodiesIn(cacheDir).find((body) => body.includes('{"revision":2,')),
    end: { making: 'origin', cost: { cpuSeconds: 0.1, originBytes: 1 }, isConcealed: false },
  };
}

/** For a stand-in. What releases agree on is left to a node of today's build. */
export function answerAsReleased(cacheDir, todaysUrl) {
  return (operation, request) =>
    operation === 'object' && !/^(\d+p|a0)$/.test(request.item.renditionId)
      ? releasedAnswer(cacheDir, request)
      : askPeer(todaysUrl, operation, request);
}
