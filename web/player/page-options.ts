/** The options in the page's query that are the player's own. Nothing here touches the browser. */

export interface PageOptions {
  startSeconds: number | undefined;
  autoplay: boolean | undefined;
  muted: boolean | undefined;
  loop: boolean | undefined;
  /** What is wrong with an option. It is passed over, since a slip in a link should not keep a video from playing. */
  fault: string | undefined;
}

/** In the path of the folder that holds `watch/`. */
export const TOKEN_AT_END = /\/s\/\d[^/]*\.[\w-]+\/$/;

const SWITCHES = ['autoplay', 'muted', 'loop'];
const SWITCH_VALUES = new Map([
  ['', true],
  ['1', true],
  ['true', true],
  ['0', false],
  ['false', false],
]);
/** These are about one title, so the next does not inherit them. */
const OF_ONE_TITLE = ['t', 'start', 'end'];

export function pageOptions(pageQuery: string): PageOptions {
  const query = new URLSearchParams(pageQuery);
  const switchOf = (name: string) =>
    query.has(name) ? SWITCH_VALUES.get(query.get(name)?.toLowerCase() ?? '') : undefined;
  const time = query.get('t');
  const startSeconds = time ? parseTime(time) : undefined;
  const faults = [
    ...(time && startSeconds === undefined ? ['t must be a time, such as 90 or 1m30s.'] : []),
    ...SWITCHES.filter((name) => query.has(name) && switchOf(name) === undefined).map(
      (name) => `${name} must be 1 or 0.`,
    ),
  ];
  const [autoplay, muted, loop] = SWITCHES.map(switchOf);
  return { startSeconds, autoplay, muted, loop, fault: faults[0] };
}

/** Takes `90`, `1m30s` and `1:30`. */
export function parseTime(text: string): number | undefined {
  const [, hours = 0, minutes = 0, seconds = 0] =
    /^(?=.)(?:(\d{1,4})h)?(?:(\d{1,6})m)?(?:(\d{1,9}(?:\.\d+)?)s?)?$/i.exec(text) ??
      /^(?:(\d{1,4}):)?(\d{1,6}):([0-5]\d(?:\.\d+)?)$/.exec(text) ?? [text, Number.NaN];
  const total = 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds);
  return Number.isNaN(total) ? undefined : total;
}

/** Names a title and the clip of it that plays, whichever token opens them. */
export function placeKey(rootPath: string, path: string, pageQuery: string): string {
  const query = new URLSearchParams(pageQuery);
  const token = (TOKEN_AT_END.exec(rootPath)?.[0] ?? '').replace(/%3d/gi, '=').replace(/%7e/gi, '~');
  const terms = token.slice(0, token.lastIndexOf('.'));
  const limits = new URLSearchParams(terms.replaceAll('~', '&'));
  const start = Number(query.get('start') || limits.get('start'));
  const end = Math.min(...[query, limits].map((each) => Number(each.get('end') || Infinity)));
  return `${start}-${end} ${rootPath.replace(TOKEN_AT_END, '/')}${path}`;
}

/** The query of the next file's page. */
export function queryForNext(pageQuery: string): string {
  const query = new URLSearchParams(pageQuery);
  for (const name of OF_ONE_TITLE) {
    query.delete(name);
  }
  query.set('autoplay', '1');
  return `?${query}`;
}
