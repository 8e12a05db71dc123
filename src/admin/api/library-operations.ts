import type { z } from 'zod';
import { PRIORITY } from '../../media/protocol.js';
import { lengthTicksOf } from '../../media/renditions.js';
import { SOURCE_WARNINGS } from '../../media/source-warnings.js';
import { posterTrackOf } from '../../media/thumbnails.js';
import { toSeconds } from '../../media/ticks.js';
import { checkPath, encodePath, joinPath } from '../../origin/path.js';
import { requesterUntil } from '../../vod/fill/read-through.js';
import { copiesOf } from '../copies.js';
import { keptObjects } from '../explain.js';
import { type ApiDeps, cleanPath, inSeconds, type Operation, taking } from './operation.js';
import * as schemas from './schemas.js';

const CONSOLE_LINK_SECONDS = 24 * 3600;

/** What the library has, and what is cached of it. */
export function libraryOperations({
  origin,
  store,
  vod,
  policyState,
  signer,
  about,
  cluster,
  catalogue,
}: ApiDeps): Operation[] {
  const watchUrl = (path: string) =>
    `${signer.prefixFor(path, inSeconds(CONSOLE_LINK_SECONDS))}watch/${encodePath(path)}`;
  return [
    {
      method: 'GET',
      path: '/library',
      summary: 'One page of a folder',
      output: schemas.listing,
      ...taking(schemas.libraryQuery, async ({ folder: given, cursor }) => {
        const folder = cleanPath(given);
        const { entries, next } = await origin.list(folder, cursor);
        return {
          next,
          entries: entries.map((entry) =>
            entry.kind === 'file' ? { ...entry, watch: watchUrl(joinPath(folder, entry.name)) } : entry,
          ),
        };
      }),
    },
    {
      method: 'GET',
      path: '/objects',
      summary: 'One page of what the disk holds of a title, and why each object is kept',
      output: schemas.keptObjects,
      ...taking(
        schemas.objectsQuery,
        async ({ path, prefix, cursor }): Promise<z.input<typeof schemas.keptObjects>> => ({
          policy: about.policy,
          alpha: policyState.alpha(),
          ...(await keptObjects(
            store,
            await vod.resolver.currentVersion(checkPath(cleanPath(path).split('/'))),
            prefix,
            cursor,
          )),
        }),
      ),
    },
    {
      method: 'GET',
      path: '/copies',
      summary: 'Which segments of a title are on the disk of this node, and of each other in its mesh',
      output: schemas.copies,
      ...taking(
        schemas.titleQuery,
        async ({ path: given }, { signal }): Promise<z.input<typeof schemas.copies>> => {
          const path = checkPath(cleanPath(given).split('/'));
          return {
            watch: watchUrl(path),
            ...copiesOf(
              await vod.resolver.open(path, requesterUntil(signal, PRIORITY.background)),
              store,
              cluster.holders(),
            ),
          };
        },
      ),
    },
    {
      method: 'GET',
      path: '/summary',
      summary: "A title's length, or why it does not play. Unlike info.json, it waits behind viewers' work",
      output: schemas.summary,
      ...taking(
        schemas.titleQuery,
        async ({ path: given }, { signal }): Promise<z.input<typeof schemas.summary>> => {
          const path = checkPath(cleanPath(given).split('/'));
          const { title } = await vod.resolver.open(path, requesterUntil(signal, PRIORITY.background));
          return {
            seconds: toSeconds(lengthTicksOf(title)),
            hasVideo: title.video !== undefined,
            hasPoster: posterTrackOf(title) !== undefined,
            warnings: (title.probe.source.warnings ?? []).map((reason) => SOURCE_WARNINGS[reason]),
          };
        },
      ),
    },
    {
      method: 'GET',
      path: '/search',
      summary: 'The files anywhere in the library whose paths have some words',
      output: schemas.found,
      ...taking(schemas.searchQuery, async ({ text, refresh }): Promise<z.input<typeof schemas.found>> => {
        const { files, ...rest } = await catalogue.search(text, refresh === 'true');
        return { files: files.map((file) => ({ ...file, watch: watchUrl(file.path) })), ...rest };
      }),
    },
    {
      method: 'GET',
      path: '/storage',
      summary: "The library's size, and what its whole ladder would take",
      output: schemas.storage,
      run: async (): Promise<z.input<typeof schemas.storage>> => {
        const { unsized, ...size } = await catalogue.size();
        return { ...size, ...vod.ladderSizes.estimate({ bytes: size.bytes, unsized }) };
      },
    },
  ];
}
