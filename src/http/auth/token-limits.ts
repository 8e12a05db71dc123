import { type TimeRange, toSeconds, toTicks } from '../../media/ticks.js';
import { Problem } from '../../problem.js';

/** A token's limits, and how its terms spell them: `~start=10~end=42.5~max_height=720`. */

const SECONDS = /^\d{1,9}(\.\d{1,20})?$/;
const HEIGHT = /^[1-9]\d{0,4}$/;
const TERMS = new Map([
  ['start', { pattern: SECONDS, expected: 'a time in seconds, such as 12.5' }],
  ['end', { pattern: SECONDS, expected: 'a time in seconds, such as 12.5' }],
  ['max_height', { pattern: HEIGHT, expected: 'a number of lines, such as 720' }],
]);

/** The most of a title that a token opens. The end and the height are `Infinity` where it names none. */
export interface TokenLimits extends TimeRange {
  maxHeight: number;
}

/** As people give them, with times in seconds. */
export interface GivenLimits {
  start?: number | undefined;
  end?: number | undefined;
  maxHeight?: number | undefined;
}

/** Undefined if none is given. */
export function limitsFrom({ start, end, maxHeight }: GivenLimits): TokenLimits | undefined {
  if ((start ?? end ?? maxHeight) === undefined) {
    return undefined;
  }
  const [startTicks, endTicks] = [toTicks(start ?? 0), toTicks(end ?? Infinity)];
  if (endTicks <= startTicks) {
    throw new Problem('bad-request', 'end must be after start.');
  }
  return { startTicks, endTicks, maxHeight: maxHeight ?? Infinity };
}

/**
 * Throws on a term that it does not know: to skip one would open more than the signer meant.
 * @param text What follows a token's expiry.
 */
export function parseLimits(text: string): TokenLimits | undefined {
  const values = new Map<string, number>();
  for (const term of text.split('~').slice(1)) {
    const [name = '', ...rest] = term.split('=');
    const [known, value] = [TERMS.get(name), rest.join('=')];
    if (!known || values.has(name)) {
      throw new Problem('bad-request', `its terms may be ${[...TERMS.keys()].join(', ')}, each once.`);
    }
    if (!known.pattern.test(value)) {
      throw new Problem('bad-request', `${name} must be ${known.expected}.`);
    }
    values.set(name, Number(value));
  }
  return limitsFrom({
    start: values.get('start'),
    end: values.get('end'),
    maxHeight: values.get('max_height'),
  });
}

/** Equal limits give equal text, so that those who have them get the same shared token. */
export function formatLimits(limits: TokenLimits | undefined): string {
  if (!limits) {
    return '';
  }
  const { startTicks, endTicks, maxHeight } = limits;
  const rest =
    (endTicks < Infinity ? `~end=${secondsOf(endTicks)}` : '') +
    (maxHeight < Infinity ? `~max_height=${maxHeight}` : '');
  return startTicks > 0 || rest === '' ? `~start=${secondsOf(startTicks)}${rest}` : rest;
}

/** Six decimals are enough to lead back to the same tick. */
export function secondsOf(ticks: number): number {
  return Number(toSeconds(ticks).toFixed(6));
}
