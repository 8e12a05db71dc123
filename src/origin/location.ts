import { unescape as percentDecoded } from 'node:querystring';

/** The location without its credentials, for logs and status. */
export function describeOrigin(location: string): string {
  return withoutQuery(location).replace(/^(https?:\/\/)[^/]*@/i, '$1');
}

function withoutQuery(location: string): string {
  return location.replace(/^(https?:\/\/[^?]*)\?.*/is, '$1');
}

/** How an operator may write the library's top: as it was given, and with its links followed. */
export function spellingsOf(...locations: (string | undefined)[]): string[] {
  return locations.flatMap((location) => (location ? [describeOrigin(location).replace(/\/+$/, '')] : []));
}

/**
 * The path in the library, for one that an operator has given with the library's own location in front.
 * @param isAtTop Whether the library has a name at its top. `/films/a.mp4` is then a path in it, even if it is `/films`.
 */
export async function libraryPath(
  location: string,
  spellings: readonly string[],
  isAtTop: (name: string) => Promise<boolean>,
): Promise<string> {
  const given = withoutQuery(location);
  const top = spellings.find((each) => each !== '' && `${given}/`.startsWith(`${each}/`));
  if (top === undefined || (top.startsWith('/') && (await isAtTop(top.split('/')[1] ?? '')))) {
    return given;
  }
  const rest = given.slice(top.length) || '/';
  return /^https?:/i.test(top) ? percentDecoded(rest) : rest;
}
