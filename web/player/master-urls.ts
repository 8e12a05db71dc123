/**
 * What the page reads from a master playlist's URIs. They may hold a token that all viewers share, which
 * changes with time and opens no master playlist.
 */

/** The base URL of the node that a title's URL leads to. */
export function nodeOf(url: string): string {
  return url.replace(/(\/s\/[^/]+)?\/v\/.*$/s, '');
}

/**
 * The title's folder on each other node that a playlist names.
 * @param ownFolder That folder under the viewer's own token: `/s/<token>/v/<path>/`, or `/v/<path>/`.
 */
export function mirrorsIn(playlist: string, ownFolder: string): string[] {
  return (playlist.match(/^https?:.*$/gm) ?? []).map((url) => nodeOf(url) + ownFolder);
}

/** That of its first variant. The rest of a playlist changes as nodes come and go. */
export function assetVersionIn(playlist: string): string | undefined {
  return /^[^#\n].*$/m.exec(playlist)?.[0].split('/').at(-3);
}

/** Whether a playlist has a shared token in place of the one in a URL that was refused. */
export function hasNewToken(playlist: string, refusedUrl: string): boolean {
  const [shared] = /\/shared\.[^/]+\/v\//.exec(refusedUrl) ?? [];
  return shared !== undefined && !playlist.includes(shared);
}
