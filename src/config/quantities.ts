/** Sizes and durations as people type them. Undefined means that the text is not one. */

const QUANTITY = /^(\d+(?:\.\d*)?|\.\d+)\s*([a-z]*)$/;
const SIZE_UNIT = /^(?:([kmgtp])(i?))?(?:b|bytes?)?$/;
const DURATION_UNITS: [RegExp, number][] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)?$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

function split(text: string): { amount: number; unit: string } | undefined {
  const [, amount, unit = ''] = QUANTITY.exec(text.trim().toLowerCase()) ?? [];
  return amount === undefined ? undefined : { amount: Number(amount), unit };
}

/** `10GB` and `10g` are powers of 1000, `10GiB` and `10Gi` powers of 1024, and a bare number is bytes. */
export function parseBytes(text: string): number | undefined {
  const quantity = split(text);
  const unit = quantity && SIZE_UNIT.exec(quantity.unit);
  if (!quantity || !unit) {
    return undefined;
  }
  const power = unit[1] ? 'kmgtp'.indexOf(unit[1]) + 1 : 0;
  const bytes = Math.round(quantity.amount * (unit[2] ? 1024 : 1000) ** power);
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

/** Bytes a second. `100Mbit`, `100Mbps` and `100Mb/s` are bits; `12MB/s`, and any plain size, are bytes. */
export function parseBandwidth(text: string): number | undefined {
  const [, size = '', unit = '', per] = /^(.*?)(bits?|bytes?|b)?(ps|\/s(?:ec)?)?$/i.exec(text.trim()) ?? [];
  const isBits = /^bit/i.test(unit) || (unit === 'b' && (per !== undefined || /[A-Z]i?$/.test(size)));
  const amount = parseBytes(size);
  return amount === undefined ? undefined : amount / (isBits ? 8 : 1);
}

/** A bare number is seconds. */
export function parseMilliseconds(text: string): number | undefined {
  const quantity = split(text);
  const factor = quantity && DURATION_UNITS.find(([pattern]) => pattern.test(quantity.unit))?.[1];
  return quantity && factor && Math.round(quantity.amount * factor);
}

export function formatBytes(bytes: number): string {
  const power = Math.min(5, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${['B', 'kB', 'MB', 'GB', 'TB', 'PB'][power]}`;
}

export function formatSeconds(seconds: number): string {
  const [unit, length] = Object.entries({ d: 86_400, h: 3600, min: 60 }).find(
    ([, each]) => seconds >= 2 * each,
  ) ?? ['s', 1];
  return `${Number((seconds / length).toFixed(1))} ${unit}`;
}

/** From 0 to 1. */
export function parseFraction(text: string): number | undefined {
  return /^(?:\d+\.?\d*|\.\d+)$/.test(text) && Number(text) <= 1 ? Number(text) : undefined;
}
