import { masterQuery } from './master-query.js';
import { TOKEN_AT_END } from './page-options.js';

/** What the page's own URL says of the title. */

/** Under a signature this ends in `/s/<token>/`, which so carries over to everything. The bundle is in `assets/`. */
export const root = new URL('..', import.meta.url);
export const unsignedRoot = root.href.replace(TOKEN_AT_END, '/');

const path = location.pathname.slice(`${root.pathname}watch/`.length);

export const pathParts = path.split('/').map(decodeURIComponent);
export const name = displayName(pathParts.at(-1) ?? '');
/** The title's folder on any node, under the viewer's own token. */
export const titleFolder = `${TOKEN_AT_END.exec(root.pathname)?.[0] ?? '/'}v/${path}/`;

/** With the options of the page's query. */
export function titleUrl(file: string): URL {
  return new URL(`v/${path}/${file}${masterQuery(location.search, {})}`, root);
}

export function displayName(fileName: string): string {
  return fileName.replace(/(?<=.)\.[a-z\d]{2,4}$/i, '');
}
