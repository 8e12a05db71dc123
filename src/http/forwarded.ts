/** The hops that `Forwarded` (RFC 7239) and `X-Forwarded-For` name, nearest first, as they are written. */

const PARAMETER = /[ \t]*(?:([^=;"\s]+)=(?:"((?:[^"\\]|\\.)*)"|([^;"\s]*)))?[ \t]*(?:;|$)/gy;

export function hopsOfForwardedFor(header: string): string[] {
  return header
    .split(',')
    .map((hop) => hop.trim())
    .filter(Boolean)
    .reverse();
}

/** It is split from the right, so that a quote which the client left open cannot swallow what a proxy appended. */
export function* hopsOfForwarded(header: string): Generator<string> {
  let [end, isQuoted] = [header.length, false];
  for (let at = end - 1; at >= -1; at--) {
    if (header[at] === '"' && !(isQuoted && header[at - 1] === '\\')) {
      isQuoted = !isQuoted;
    } else if (at < 0 || (header[at] === ',' && !isQuoted)) {
      const element = header.slice(at + 1, end).trim();
      end = at;
      if (element) {
        yield nodeOf(element);
      }
    }
  }
}

/** An element that is malformed, or has no single `for`, gets the RFC's word for a hop with no address. */
function nodeOf(element: string): string {
  const parameters = [...element.matchAll(PARAMETER)];
  const isWhole = parameters.map(([text]) => text).join('') === element;
  const [node, another] = parameters.filter(([, name]) => name?.toLowerCase() === 'for');
  return (isWhole && !another ? (node?.[2] ?? node?.[3]) : undefined) ?? 'unknown';
}
