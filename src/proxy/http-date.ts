const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const TIME = String.raw`(?<hour>[01]\d|2[0-3]):(?<minute>[0-5]\d):(?<second>[0-5]\d|60)`;

/** IMF-fixdate, RFC 850 and asctime (RFC 9110, section 5.6.7). A cache ignores their case (RFC 9111, section 4.2). */
const FORMS = [
  String.raw`[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) ${TIME} GMT`,
  String.raw`[a-z]{3,6}day, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) ${TIME} GMT`,
  String.raw`[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) ${TIME} (?<year>\d{4})`,
].map((form) => new RegExp(`^${form}$`, 'i'));

/**
 * Unix time in milliseconds. `Date.parse` would take `Expires: 0` for the year 2000, and the year 50 for 1950.
 * @param nowMs A year of two digits is the latest that is at most 50 years after this.
 */
export function parseHttpDate(text: string | undefined, nowMs = Date.now()): number | undefined {
  const parts = text && FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
  if (!parts) {
    return undefined;
  }
  const { year = '', month = '', day, hour, minute, second } = parts;
  const latestYear = new Date(nowMs).getUTCFullYear() + 50;
  const fullYear = year.length === 2 ? latestYear - ((latestYear - Number(year)) % 100) : Number(year);
  const monthIndex = MONTHS.indexOf(month.toLowerCase());
  const midnight = new Date(0);
  midnight.setUTCFullYear(fullYear, monthIndex, Number(day));
  // A day that the month lacks rolls over into another.
  return midnight.getUTCMonth() === monthIndex
    ? midnight.setUTCHours(Number(hour), Number(minute), Number(second))
    : undefined;
}
