import {
  findInOwnFolder,
  findInSharedFolder,
  findSidecars,
  isOnlyFilm,
  isSubtitleFolder,
  likelySidecarNames,
  MAX_SIDECARS,
  ownFolderIn,
  type Sidecar,
  SUBTITLE_FOLDER_PREFIX,
  stemOf,
} from '../../media/text/sidecars.js';
import { isMediaName } from '../../origin/media-types.js';
import type { Origin } from '../../origin/origin.js';
import { joinPath, prefixMatcher, splitPath } from '../../origin/path.js';
import { isOutage } from '../../origin/remote/retry.js';
import { Problem } from '../../problem.js';

const MAX_SUBTITLE_FOLDERS = 4;

/**
 * Asks the origin for a title's subtitle files. That takes one listing, unless there is a folder of subtitles.
 * @param before What was found last time, which stands in for a folder that fails to answer.
 */
export async function searchSidecars(
  origin: Origin,
  title: string,
  before: readonly Sidecar[],
): Promise<Sidecar[]> {
  const { folder, name } = splitPath(title);
  const stem = stemOf(name);
  const names = await origin.namesIn(folder, stem, [stem, SUBTITLE_FOLDER_PREFIX]);
  // A web page that does not even link to the title is not an index.
  const listed = names?.some(prefixMatcher(stem)) ? names : undefined;
  // A guess needs confirming, and a folder's entry may be a link that leads out.
  const confirm = (found: Sidecar[]) =>
    listed && origin.remoteOf(title) ? found : existing(origin, folder, found);
  const searchBelow = (subfolder: string) =>
    searchSubfolder(origin, title, subfolder, listed?.filter(isMediaName) ?? [])
      .then(confirm)
      .catch((error) => {
        const known = before.filter(({ fileName }) => fileName.startsWith(`${subfolder}/`));
        return isOutage(error) ? known : noneIfProblem(error);
      });
  const subfolders = listed?.filter(isSubtitleFolder).sort().slice(0, MAX_SUBTITLE_FOLDERS) ?? [];
  const found = await Promise.all([
    confirm(findSidecars(name, listed ?? likelySidecarNames(name), isMediaName)),
    ...subfolders.map(searchBelow),
  ]);
  return found.flat().slice(0, MAX_SIDECARS);
}

/** @param neighbours The videos whose names begin like the title's. */
async function searchSubfolder(
  origin: Origin,
  title: string,
  path: string,
  neighbours: readonly string[],
): Promise<Sidecar[]> {
  const { folder, name } = splitPath(title);
  const stem = stemOf(name);
  const { entries, next } = await origin.list(folder);
  const videos = entries.filter(({ kind }) => kind === 'file').map((entry) => entry.name);
  const isAlone = next === undefined && isOnlyFilm(name, videos);
  const shared = joinPath(folder, path);
  const names = (await (isAlone ? origin.namesIn(shared, '') : origin.namesIn(shared, stem, [stem]))) ?? [];
  const found = findInSharedFolder(name, neighbours, isAlone, { path, names }, isMediaName);
  const own = ownFolderIn(
    name,
    neighbours,
    names.filter((each) => !isMediaName(each)),
  );
  if (own === undefined) {
    return found;
  }
  const ownNames = await origin
    .namesIn(joinPath(shared, own), '')
    .catch((error) => (isOutage(error) ? Promise.reject(error) : noneIfProblem(error)));
  return [
    ...found,
    ...findInOwnFolder(name, { path: joinPath(path, own), names: ownNames ?? [] }, isMediaName),
  ];
}

async function existing(origin: Origin, folder: string, sidecars: readonly Sidecar[]): Promise<Sidecar[]> {
  const isThere = ({ fileName }: Sidecar) =>
    origin.stat(joinPath(folder, fileName)).then(
      () => true,
      (error) => isOutage(error) && Promise.reject(error),
    );
  const confirmed = await Promise.all(sidecars.map(isThere));
  return sidecars.filter((_, index) => confirmed[index]);
}

/** What has a folder's name may be a file, or closed to Weir. */
function noneIfProblem(error: unknown): never[] {
  if (error instanceof Problem) {
    return [];
  }
  throw error;
}
