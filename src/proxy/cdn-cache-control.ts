import { type Dictionary, parseDictionary } from 'structured-headers';
import { type Fields, fieldOf } from './fields.js';

const TAKE_SECONDS = ['max-age', 's-maxage', 'stale-while-revalidate', 'stale-if-error'];

/**
 * The directives of `CDN-Cache-Control` (RFC 9213), in the form of `directivesOf`. One whose value is
 * of the wrong type is left out. Undefined if the field is missing or malformed, or has none left.
 */
export function cdnDirectivesOf(fields: Fields): Map<string, string> | undefined {
  const header = fieldOf(fields, 'cdn-cache-control');
  const directives = new Map<string, string>();
  for (const [name, [value]] of (header && dictionaryOf(header)) || []) {
    if (TAKE_SECONDS.includes(name) ? Number.isInteger(value) : value !== false) {
      directives.set(name, typeof value === 'number' ? String(value) : '');
    }
  }
  return directives.size > 0 ? directives : undefined;
}

/** A CDN obeys these before `Cache-Control`, and so would share a response that is marked `private` there. */
export function withoutCdnControls(fields: Fields): Fields {
  return fields.filter(([name]) => !/(^|-)cdn-cache-control$|^surrogate-control$/.test(name));
}

function dictionaryOf(header: string): Dictionary | undefined {
  try {
    return parseDictionary(header);
  } catch {
    return undefined;
  }
}
