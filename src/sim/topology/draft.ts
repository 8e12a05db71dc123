/** What the reader of each format gives, before it is checked as a network. */
export interface Draft {
  /** Names, which may repeat. */
  nodes: string[];
  links: { from: number; to: number; delayMs: number | undefined }[];
}

export type Fail = (cause: string) => never;

const MAX_DELAY_MS = 1e6;
const DELAY = /^\+?((?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?)\s*(?:ms)?$/i;

/** A number of milliseconds, with a point or a comma. Anything else is NaN. */
export function delayOf(text: string): number {
  const delayMs = Number(DELAY.exec(text.trim())?.[1]?.replace(',', '.'));
  return delayMs <= MAX_DELAY_MS ? delayMs : Number.NaN;
}

export function notADelay(where: string, text: string): string {
  return `${where} has ${quote(text)} where a delay of 0 to ${MAX_DELAY_MS} ms should be`;
}

export function quote(text: string): string {
  return JSON.stringify(text.slice(0, 40));
}
