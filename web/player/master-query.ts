/** The options in the page's own query that go on to the master playlist. */
const PASSED_ON = ['codecs', 'rotate', 'start', 'end', 'max_height', 'audio', 'subtitles'];
/** The earliest in which it has been seen to work. */
const FIRST_ROTATING_CHROMIUM = 156;

/**
 * Whether a browser applies each init segment's own rotation, which no API tells.
 * Firefox keeps that of the first, and so shows video on its side after a switch.
 */
export function rotatesAcrossSwitches(userAgent: string): boolean {
  return Number(/Chrome\/(\d+)/.exec(userAgent)?.[1]) >= FIRST_ROTATING_CHROMIUM;
}

/**
 * The query of the master playlist, with its `?` unless it is empty.
 * @param defaults What the player would ask for. The page's query overrides them.
 */
export function masterQuery(pageQuery: string, defaults: Record<string, string | undefined>): string {
  const given = [...new URLSearchParams(pageQuery)].filter(([name]) => PASSED_ON.includes(name));
  const query = new URLSearchParams(given);
  for (const [name, value] of Object.entries(defaults)) {
    if (value !== undefined && !query.has(name)) {
      query.set(name, value);
    }
  }
  return `?${query}`.replace(/\?$/, '');
}
