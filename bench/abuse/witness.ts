import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { openStream } from '../../test/support/hls.js';

/** What the abuse runs share: the truth about segments, and readings of processes. */

export function digestOf(body) {
  return createHash('sha256').update(body).digest('base64url').slice(0, 22);
}

/** The paths of every segment of some titles, by rendition. */
export async function pathsOf(weir, titles) {
  const paths = {};
  for (let title = 0; title < titles; title++) {
    const { variants, audio } = await openStream(weir.master(`${title}.mp4`));
    for (const { id, segments } of [...variants, ...audio]) {
      paths[id] = [...(paths[id] ?? []), ...segments.map(({ url }) => new URL(url).pathname)];
    }
  }
  return paths;
}

/** Without the pages of files that it has mapped, which the kernel can drop. */
export function ownMegabytes(pid) {
  return (Number(/RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6;
}

export function descriptorsOf(pid) {
  return readdirSync(`/proc/${pid}/fd`).length;
}

/** A run that finds a fault must not look like one that passed. */
export function demand(condition, fault) {
  if (!condition) {
    throw new Error(fault);
  }
}
