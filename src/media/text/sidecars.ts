import { createHash } from 'node:crypto';
import type { TextLabels } from '../title.js';
import { labelsIn, onlyDescribes } from './sidecar-labels.js';

/** Tells from names alone which subtitle files are a video's. */

const SUBTITLE_NAME = /\.(srt|vtt|ass|ssa|smi|sami|sub|sbv)$/i;
/** What comes with a film and has no subtitles of its own. */
const EXTRA = /(^|[-._ ])(sample|trailer)$|^sample[-._]/i;
const STEM_END = /[-._ ([]|$/;
export const MAX_SIDECARS = 100;
/** What every name that `isSubtitleFolder` accepts begins with. */
export const SUBTITLE_FOLDER_PREFIX = 'sub';

/** A subtitle file beside a video, or in a folder beside it. */
export interface Sidecar extends TextLabels {
  /** Its path from the video's folder. */
  fileName: string;
}

/** A folder below the video's own. */
export interface Subfolder {
  /** From the video's folder. */
  path: string;
  names: readonly string[];
}

type IsVideo = (name: string) => boolean;

export function stemOf(fileName: string): string {
  return fileName.replace(/(?<=.)\.[^.]*$/, '');
}

/** MicroDVD gives times as frame numbers. */
export function mayCountFrames({ fileName }: Sidecar): boolean {
  return /\.sub$/i.test(fileName);
}

export function isSubtitleFolder(name: string): boolean {
  return /^sub(title)?s?$/i.test(name);
}

/** What to try where a folder cannot be listed. */
export function likelySidecarNames(videoName: string): string[] {
  return ['', '.en'].flatMap((language) =>
    ['srt', 'vtt', 'ass'].map((type) => `${stemOf(videoName)}${language}.${type}`),
  );
}

/** Whether the video is the one film among a folder's videos. */
export function isOnlyFilm(videoName: string, videos: readonly string[]): boolean {
  // A trailer may be the only video beside a film that is a disc image or a folder.
  const stem = stemOf(videoName);
  return !EXTRA.test(stem) && videos.every((other) => stemOf(other) === stem || EXTRA.test(stemOf(other)));
}

/**
 * Picks a video's subtitles from the names in its folder: `Film.srt`, `film_it.srt`, `Film.English.forced.ass`.
 * @param isVideo Tells `Film.2.srt` from `Film.de.srt` when there is also a `Film.2.mp4`.
 */
export function findSidecars(videoName: string, names: readonly string[], isVideo: IsVideo): Sidecar[] {
  const film = new Film(videoName, names.filter(isVideo));
  return pick({ path: '', names }, (stem) => {
    const rest = film.restOf(stem);
    // Right beside the video, its exact name and a dot are proof enough.
    const isPlain = `${stem}.`.startsWith(`${film.stem}.`);
    return rest === '' || isPlain || onlyDescribes(rest ?? '') ? rest : undefined;
  });
}

/**
 * Picks them from a folder of subtitles, which all the videos beside it share.
 * @param neighbours The videos beside it.
 * @param isAlone No other film is beside it, so `English.srt` is this one's.
 */
export function findInSharedFolder(
  videoName: string,
  neighbours: readonly string[],
  isAlone: boolean,
  folder: Subfolder,
  isVideo: IsVideo,
): Sidecar[] {
  const film = new Film(videoName, neighbours);
  const residents = capitalised(folder.names.filter(isVideo).map((name) => stemOf(name).normalize()));
  return pick(folder, (stem) => {
    const rest = film.restOf(stem);
    if (rest === undefined) {
      return isAlone && residents.size === 0 && onlyDescribes(stem, true) ? stem : undefined;
    }
    const isOurs = rest === '' || onlyDescribes(rest);
    return isOurs && !beginsWithAny(stem, residents) ? rest : undefined;
  });
}

/** The one of a shared folder's entries that is called after the video, as in `Subs/Film/2_English.srt`. */
export function ownFolderIn(
  videoName: string,
  neighbours: readonly string[],
  names: readonly string[],
): string | undefined {
  const film = new Film(videoName, neighbours);
  return names.toSorted().find((name) => film.restOf(name.normalize()) === '');
}

/** All that is in the video's own folder of subtitles is its own, unless other videos are kept there. */
export function findInOwnFolder(videoName: string, folder: Subfolder, isVideo: IsVideo): Sidecar[] {
  const film = new Film(videoName, []);
  return folder.names.some(isVideo) ? [] : pick(folder, (stem) => film.restOf(stem) ?? stem);
}

/** A video's name, among those of the videos that could also lay claim to a file. */
class Film {
  readonly stem: string;
  readonly #name: string;
  /** The other videos' stems and names, in capitals. `Film.mkv.srt` is not for `Film.mp4`. */
  readonly #rivals: Set<string>;

  constructor(videoName: string, videos: readonly string[]) {
    this.#name = videoName.normalize();
    this.stem = stemOf(this.#name);
    const stems = videos.map((name) => stemOf(name).normalize());
    const names = capitalised(videos.map((name) => name.normalize()));
    names.delete(this.#name.toUpperCase());
    this.#rivals = capitalised([...stems.filter((other) => other !== this.stem), ...names]);
  }

  /** What follows the video's name in a file's. Undefined if it is not there, or another video's fits better. */
  restOf(fileStem: string): string | undefined {
    const rest = after(this.#name, fileStem) ?? after(this.stem, fileStem);
    // A rival whose name differs only in letter case loses to an exact match.
    const minLength = this.stem.length + Number(fileStem.startsWith(this.stem));
    return rest === undefined || beginsWithAny(fileStem, this.#rivals, minLength) ? undefined : rest;
  }
}

function capitalised(names: readonly string[]): Set<string> {
  return new Set(names.map((name) => name.toUpperCase()));
}

/** Whether a name is one of some capitalised stems, or begins with one and a separator. */
function beginsWithAny(name: string, stems: ReadonlySet<string>, minLength = 0): boolean {
  const ends = [...name.matchAll(new RegExp(STEM_END, 'g'))].map(({ index }) => index);
  return ends.some((end) => end >= minLength && stems.has(name.slice(0, end).toUpperCase()));
}

/** What is left of a name after a beginning, in any letter case, and a separator. */
function after(beginning: string, name: string): string | undefined {
  const rest = name.slice(beginning.length);
  const begins =
    rest.search(STEM_END) === 0 && name.slice(0, beginning.length).toUpperCase() === beginning.toUpperCase();
  return begins ? rest.replace(/^[-._ ]+/, '') : undefined;
}

/** @param describing Gives the part of a file's stem that describes it, or undefined if it is not the video's. */
function pick({ path, names }: Subfolder, describing: (stem: string) => string | undefined): Sidecar[] {
  const sidecars: Sidecar[] = [];
  // A `.sub` file with an index holds a DVD's bitmaps.
  const bitmaps = capitalised(
    names.filter((name) => /\.idx$/i.test(name)).map((name) => `${stemOf(name)}.sub`),
  );
  const isText = (name: string) => SUBTITLE_NAME.test(name) && !bitmaps.has(name.toUpperCase());
  for (const name of names.filter((each) => isText(each) && !each.startsWith('.')).sort()) {
    const description = sidecars.length < MAX_SIDECARS ? describing(stemOf(name).normalize()) : undefined;
    if (description !== undefined) {
      const fileName = path ? `${path}/${name}` : name;
      const id = `f${createHash('sha256').update(fileName).digest('hex').slice(0, 12)}`;
      sidecars.push({ id, fileName, ...labelsIn(description) });
    }
  }
  return sidecars;
}
