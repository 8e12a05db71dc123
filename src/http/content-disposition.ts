import { posix } from 'node:path';
import type { Clip } from '../media/clip.js';
import { toSeconds } from '../media/ticks.js';

/** File systems take 255 bytes, and a browser may add to the name. */
const MAX_STEM_BYTES = 180;
/** What some file system refuses, and what could make a name read as another. */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\\/:*?"<>|]/gu;

/** The title's own name, with a clip's range: `film (12.5s-20s).mp4`. */
export function savedName(path: string, clip: Clip | undefined, extension: string): string {
  const safe = posix
    .parse(path)
    .name.normalize()
    .replace(UNSAFE, '_')
    .replace(/^[\s.]+/, '');
  const { read } = new TextEncoder().encodeInto(safe, new Uint8Array(MAX_STEM_BYTES));
  const seconds = (ticks: number) => `${Number(toSeconds(ticks).toFixed(3))}s`;
  const range = clip ? ` (${seconds(clip.startTicks)}-${seconds(clip.endTicks)})` : '';
  return `${safe.slice(0, read).trimEnd() || 'download'}${range}${extension}`;
}

/** RFC 6266, with a name in ASCII for clients such as curl. */
export function contentDisposition(type: 'inline' | 'attachment', name: string): string {
  const plain = name
    .normalize('NFD')
    .replace(/\p{M}/gu, '')
    .replace(/[^ -~]|[%;"\\]/gu, '_');
  const encoded = encodeURIComponent(name).replace(
    /['()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return `${type}; filename="${plain}"${plain === name ? '' : `; filename*=UTF-8''${encoded}`}`;
}
