import { readable } from './entry.js';

/** Spaces and apostrophes only ever set thousands apart. */
const SPACERS = /(?<=\d)[\s'’_](?=\d{3})/g;
const QUANTITY = /^\+?([\d.,]+)(e[+-]?\d+)?\s*([a-z]*)$/i;
const SPELLINGS = {
  '.': /^(\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.(\d*))?$/,
  ',': /^(\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,(\d*))?$/,
};
const MAX_BYTES = 1e15;

type DecimalMark = keyof typeof SPELLINGS;

/** The bytes in `kB`, `MiB` and the like. */
export function bytesInUnit(unit: string): number | undefined {
  const [whole, prefix, binary] = /^(?:([kmgt])(i?))?(?:b|bytes?)?$/.exec(unit.toLowerCase()) ?? [];
  const power = prefix ? 'kmgt'.indexOf(prefix) + 1 : 0;
  return whole === undefined ? undefined : (binary ? 1024 : 1000) ** power;
}

/**
 * Returns a function from one column's text to bytes, or NaN.
 * @param samples The column's first values, which tell a decimal mark from one between thousands.
 */
export function sizeReader(samples: readonly string[], unitBytes = 1): (text: string) => number {
  const mark = decimalMarkOf(samples.map((text) => partsOf(text)?.digits ?? ''));
  const spelled = (text: string) => {
    const parts = partsOf(text);
    if (!parts) {
      return text === '-' ? 0 : Number.NaN;
    }
    const unit = parts.unit ? (bytesInUnit(parts.unit) ?? Number.NaN) : unitBytes;
    const [point, comma] = [amountOf(parts.digits, '.'), amountOf(parts.digits, ',')];
    const scale = unit * Number(`1${parts.exponent}`);
    if (mark) {
      return scale * (mark === '.' ? point : comma);
    }
    const readings = [point, comma].filter((amount) => !Number.isNaN(amount));
    if (readings.length === 2 && point !== comma) {
      // 1,234 bytes are whole. 1,234 kB could be either.
      return scale === 1 ? Math.max(point, comma) : Number.NaN;
    }
    return scale * (readings[0] ?? Number.NaN);
  };
  return (text) => {
    const whole = wholeNumberOf(text);
    const bytes = whole >= 0 ? whole * unitBytes : Math.round(spelled(text));
    return bytes <= MAX_BYTES ? bytes : Number.NaN;
  };
}

/** Of plain digits, and otherwise −1. */
export function wholeNumberOf(text: string): number {
  let value = 0;
  for (let index = 0; index < text.length; index++) {
    const digit = text.charCodeAt(index) - 48;
    if (digit < 0 || digit > 9) {
      return -1;
    }
    value = 10 * value + digit;
  }
  return text.length > 0 ? value : -1;
}

function partsOf(text: string) {
  const [, digits, exponent = '', unit = ''] =
    QUANTITY.exec(readable(text).trim().replace(SPACERS, '')) ?? [];
  return digits === undefined ? undefined : { digits, exponent, unit };
}

function amountOf(digits: string, mark: DecimalMark): number {
  const [, whole, fraction = ''] = SPELLINGS[mark].exec(digits) ?? [];
  return whole || fraction ? Number(`${whole?.replace(/\D/g, '')}.${fraction}`) : Number.NaN;
}

function decimalMarkOf(samples: readonly string[]): DecimalMark | undefined {
  const readableWith = (mark: DecimalMark) =>
    samples.filter((digits) => !Number.isNaN(amountOf(digits, mark))).length;
  const lead = readableWith('.') - readableWith(',');
  if (lead !== 0) {
    return lead > 0 ? '.' : ',';
  }
  const isPaddedWith = (mark: DecimalMark) =>
    samples.length > 10 && samples.every((digits) => digits.endsWith(`${mark}000`));
  return isPaddedWith('.') ? '.' : isPaddedWith(',') ? ',' : undefined;
}
