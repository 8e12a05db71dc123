import { Problem } from '../problem.js';

/** What a listing shows. Any file can be asked for by name, and is judged by its content. */
const MEDIA_NAME =
  /\.(mp4|m4v|mov|qt|3gp|3g2|f4v|mkv|webm|ts|m2ts|mts|m2t|mpg|mpeg|m2v|vob|mod|tod|avi|divx|flv|wmv|asf|ogv|mxf|nut|dv|y4m|rm|rmvb|wtv|ivf|m4a|m4b|mka|mp3|aac|ac3|flac|wav|aif|aiff|ogg|oga|opus|wma)$/i;

export function isMediaName(name: string): boolean {
  return MEDIA_NAME.test(name);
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
