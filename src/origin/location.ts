import { unescape as percentDecoded } from 'node:querystring';

/** The location without its credentials, for logs and status. */
export function describeOrigin(location: string): string {
  return withoutQuery(location).replace(/^(https?:\/\/)[^/]*@/i, '$1');
}

function withoutQuery(location: string): string {
  return location.replace(/^(https?:\/\/[^?]*)\?.*/is, '$1');
}

/** One way in which an operator may write an origin's top: as it was given, or with its links followed. */
export interface Top {
  /** Where it is in the library. */
  prefix: string;
  location: string | undefined;
}

/**
 * The path in the library, for one that an operator has given with an origin's own location in front.
 * @param isAtTop Whether the library has a name at its top. `/films/a.mp4` is then a path in it, even if it is `/films`.
 */
export async function libraryPath(
  typed: string,
  tops: readonly Top[],
  isAtTop: (name: string) => Promise<boolean>,
): Promise<string> {
  const given = withoutQuery(typed);
  const [found] = tops
    .map(({ prefix, location = '' }) => ({ prefix, top: describeOrigin(location).replace(/\/+$/, '') }))
    .filter(({ top }) => top !== '' && `${given}/`.startsWith(`${top}/`))
    .sort((one, other) => other.top.length - one.top.length);
  if (found === undefined) {
    return given;
  }
  const { prefix, top } = found;
  const first = top.split('/')[1] ?? '';
  const isMounted = tops.some((each) => each.prefix.split('/')[0] === first);
  if (top.startsWith('/') && (isMounted || (await isAtTop(first)))) {
    return given;
  }
  const rest = given.slice(top.length) || '/';
  return prefix + (/^https?:/i.test(top) ? percentDecoded(rest) : rest);
}
