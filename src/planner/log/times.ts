export const DATE_ORDERS = ['dmy', 'mdy'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const CLOCK =
  /(?<!\d)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?(\s*(?:([ap])\.?m\b\.?)?\s*(?:z|utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?(?!\d))?)/di;
const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)[T _]?(\d\d):?(\d\d):?(\d\d)(?=$|[Z+.-])/;
const YEAR_LAST = /(?<![\d/.-])(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)/;
const NUMBER = /^\d+(?:[.,]\d+)?(?:e\+?\d+)?$/i;
const GROUPED = /^\d{1,3}(?:([,. '])\d{3})(?:\1\d{3})+$/;
/** A number from here up is since 1970, in whichever of s, ms, µs and ns brings it below the next. */
export const MIN_EPOCH_SECONDS = 1e8;
const MAX_EPOCH_SECONDS = 1e11;
/** A spreadsheet counts days from 1900. These are its 1970, 2000 and 2100. */
const [SERIAL_EPOCH, MIN_SERIAL, MAX_SERIAL] = [25_569, 36_526, 73_051];

/** Reads the times of one log, in whichever way they are spelled. */
export class Times {
  /** Set on meeting a date such as 01/02/2024 with nothing to tell its order by. */
  isAmbiguous = false;
  readonly areSerialDays: boolean;
  readonly #order: DateOrder | undefined;
  readonly #unitSeconds: number;
  /** The last time that was spelled out, around its seconds. Most lines share their minute with the one before. */
  #minute = { before: '', after: '', length: -1, seconds: 0 };

  /** @param samples The first times of the log. */
  constructor(samples: readonly string[], order?: DateOrder, unitSeconds = 1) {
    this.#order = order ?? samples.map(evidentOrder).find(Boolean);
    this.#unitSeconds = unitSeconds;
    const numbers = samples.map(numberOf).filter((value) => !Number.isNaN(value));
    this.areSerialDays =
      numbers.some((value) => !Number.isInteger(value)) &&
      numbers.every((value) => value >= MIN_SERIAL && value < MAX_SERIAL);
  }

  /** Whole seconds, or NaN. A time with no zone is taken as UTC. */
  read(text: string): number {
    const { before, after, length, seconds } = this.#minute;
    if (text.length === length && text.slice(0, before.length) === before && text.endsWith(after)) {
      return seconds + 10 * text.charCodeAt(before.length) + text.charCodeAt(before.length + 1) - 11 * 48;
    }
    let value = numberOf(text);
    if (Number.isNaN(value) || (text.length === 14 && COMPACT.test(text))) {
      return this.#spelled(text.replace(COMPACT, '$1-$2-$3 $4:$5:$6'), text);
    }
    if (this.areSerialDays) {
      return Math.round((value - SERIAL_EPOCH) * 86_400);
    }
    value *= value < MAX_EPOCH_SECONDS ? this.#unitSeconds : 1;
    while (value >= MAX_EPOCH_SECONDS && value < Infinity) {
      value /= 1000;
    }
    return value < Infinity ? Math.floor(value) : Number.NaN;
  }

  #spelled(text: string, original: string): number {
    const clock = CLOCK.exec(text);
    if (!clock) {
      return Number.NaN;
    }
    const [whole, hour, minute, second = 0, , half, sign, zoneHours = 0, zoneMinutes = 0] = clock;
    const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hour);
    const zone = (sign === '-' ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
    const day = this.#dayOf(text.replace(whole, ' '));
    const isValid = hours < 24 && Number(minute) < 60 && Number(second) <= 60;
    const seconds = isValid ? day + 60 * (60 * hours + Number(minute) - zone) : Number.NaN;
    const [secondsAt, zoneAt] = [clock.indices?.[3]?.[0], clock.indices?.[4]?.[0]];
    if (secondsAt !== undefined && text === original) {
      const [before, after] = [text.slice(0, secondsAt), text.slice(zoneAt)];
      this.#minute = { before, after, length: text.length, seconds };
    }
    return seconds + Number(second);
  }

  #dayOf(text: string): number {
    const numbers = text.match(/\d+/g) ?? [];
    const [first = Number.NaN, second = Number.NaN, third = Number.NaN] = numbers.map(Number);
    const words = text.toLowerCase().match(/[a-z]{3,}/g) ?? [];
    const month = words.map((word) => MONTHS.indexOf(word.slice(0, 3)) + 1).find(Boolean);
    if (month) {
      return first > 31 ? midnight(first, month, second) : midnight(second, month, first);
    }
    if (numbers[0]?.length === 4) {
      return midnight(first, second, third);
    }
    const mark = YEAR_LAST.exec(text)?.[2];
    const order = this.#order ?? (mark === '.' || first === second ? 'dmy' : evidentOrder(text));
    this.isAmbiguous ||= mark !== undefined && !order;
    return order === 'mdy' ? midnight(third, first, second) : midnight(third, second, first);
  }
}

function numberOf(text: string): number {
  const plain = text.length > 0 && text.charCodeAt(0) >= 48 ? Number(text) : Number.NaN;
  if (!Number.isNaN(plain)) {
    return plain;
  }
  if (GROUPED.test(text)) {
    return Number(text.replace(/\D/g, ''));
  }
  return NUMBER.test(text) ? Number(text.replace(',', '.')) : Number.NaN;
}

function evidentOrder(text: string): DateOrder | undefined {
  const [, first, , second] = YEAR_LAST.exec(text) ?? [];
  if (Number(first) > 12) {
    return 'dmy';
  }
  return Number(second) > 12 ? 'mdy' : undefined;
}

function midnight(year: number, month: number, day: number): number {
  const date = new Date(Date.UTC(year < 100 ? year + 2000 : year, month - 1, day));
  return date.getUTCMonth() === month - 1 ? date.getTime() / 1000 : Number.NaN;
}
