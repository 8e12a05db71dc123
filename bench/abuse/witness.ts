import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { openStream } from '#support/hls.js';
import type { Weir } from '#support/weir.js';
import { present } from '../present.js';

/** What the abuse runs share: the truth about segments, and readings of processes. */

export function digestOf(body: Buffer): string {
  return createHash('sha256').update(body).digest('base64url').slice(0, 22);
}

/** The paths of every segment of some titles, by rendition. */
export async function pathsOf(weir: Weir, titles: number): Promise<Map<string, string[]>> {
  const paths = new Map<string, string[]>();
  for (let title = 0; title < titles; title++) {
    const { variants, audio } = await openStream(weir.master(`${title}.mp4`));
    for (const { id, segments } of [...variants, ...audio]) {
      paths.set(id, [...(paths.get(id) ?? []), ...segments.map(({ url }) => new URL(url).pathname)]);
    }
  }
  return paths;
}

export async function renditionPaths(weir: Weir, titles: number, id: string): Promise<string[]> {
  return present((await pathsOf(weir, titles)).get(id), id);
}

export function descriptorsOf(pid: number): number {
  return readdirSync(`/proc/${pid}/fd`).length;
}

/** A run that finds a fault must not look like one that passed. */
export function demand(condition: boolean, fault: string): void {
  if (!condition) {
    throw new Error(fault);
  }
}
