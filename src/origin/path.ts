import { Problem } from '../problem.js';

export function encodePath(path: string): string {
  return path.split('/').map(encodeURIComponent).join('/');
}

export function splitPath(path: string): { folder: string; name: string } {
  const slash = path.lastIndexOf('/');
  return { folder: path.slice(0, Math.max(0, slash)), name: path.slice(slash + 1) };
}

export function joinPath(folder: string, name: string): string {
  return folder === '' ? name : `${folder}/${name}`;
}

/** The text as given, then composed (NFC) and decomposed (NFD) where those differ from it. */
export function unicodeForms(text: string): string[] {
  return [...new Set([text, text.normalize('NFC'), text.normalize('NFD')])];
}

/** The same for two names that differ only in letter case or Unicode form. */
function foldCase(name: string): string {
  return name.normalize().toUpperCase();
}

/** Tells the names that `Origin.namesIn` is asked for. */
export function prefixMatcher(prefix: string, anyCase: readonly string[] = []): (name: string) => boolean {
  const [exact, folded] = [prefix.normalize(), anyCase.map(foldCase)];
  return (name) => {
    const foldedName = foldCase(name);
    return name.normalize().startsWith(exact) || folded.some((each) => foldedName.startsWith(each));
  };
}

/** This also covers `.` and `..`. */
export function isHidden(name: string): boolean {
  return name.startsWith('.');
}

export function noSuchFile(): Problem {
  return new Problem('not-found', 'There is no such file in the library.');
}

/** Joins decoded parts into an origin path. Whatever could leave the library, or is hidden, does not exist. */
export function checkPath(parts: readonly string[]): string {
  if (parts.length === 0 || parts.some((part) => part === '' || isHidden(part) || /[/\0]/.test(part))) {
    throw noSuchFile();
  }
  return parts.join('/');
}
