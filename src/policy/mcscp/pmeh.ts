/**
 * Priority-based master election and handover (Yang, Liao and Zhu, Journal of Electronics and
 * Information Technology 29(8), 2007). Events go in, and the state and whether to send Elect come out.
 */

/** A candidate is master after this many heartbeats: the paper's m. */
const WIN_BEATS = 3;
/** A backup becomes a candidate after this many: the paper's n. */
export const QUIET_BEATS = 4;

export interface Rank {
  priority: number;
  name: string;
}

export type Phase = 'backup' | 'candidate' | 'master';

export interface Elector {
  phase: Phase;
  /** When a backup becomes a candidate, or a candidate wins. */
  changeAtSeconds: number;
  /** When a candidate or master next sends Elect. */
  electAtSeconds: number;
}

export type ElectionEvent =
  | { type: 'time' }
  | { type: 'elect'; from: Rank }
  /** The master has said that it is stopping. */
  | { type: 'resignation' };

export interface Circumstances {
  rank: Rank;
  heartbeatSeconds: number;
  nowSeconds: number;
  /** The rules as printed, which only the simulator asks for. */
  isAsPrinted?: boolean;
}

/** A backup whose timer has run out. */
export const NEW_ELECTOR: Elector = { phase: 'backup', changeAtSeconds: -Infinity, electAtSeconds: Infinity };

export function outranks(one: Rank, other: Rank): boolean {
  return one.priority === other.priority ? one.name > other.name : one.priority > other.priority;
}

/** When the elector next needs a `time` event. */
export function wakeAtSeconds({ changeAtSeconds, electAtSeconds }: Elector): number {
  return Math.min(changeAtSeconds, electAtSeconds);
}

export function step(
  before: Elector,
  event: ElectionEvent,
  circumstances: Circumstances,
): { elector: Elector; sendsElect: boolean } {
  const { heartbeatSeconds, nowSeconds } = circumstances;
  const elector = hear(before, event, circumstances);
  if (nowSeconds < wakeAtSeconds(elector)) {
    return { elector, sendsElect: false };
  }
  const electAtSeconds = nowSeconds + heartbeatSeconds;
  if (nowSeconds < elector.changeAtSeconds) {
    return { elector: { ...elector, electAtSeconds }, sendsElect: true };
  }
  const next: Elector =
    elector.phase === 'backup'
      ? { phase: 'candidate', changeAtSeconds: nowSeconds + WIN_BEATS * heartbeatSeconds, electAtSeconds }
      : { phase: 'master', changeAtSeconds: Infinity, electAtSeconds };
  return { elector: next, sendsElect: true };
}

function hear(
  elector: Elector,
  event: ElectionEvent,
  { rank, heartbeatSeconds, nowSeconds, isAsPrinted }: Circumstances,
): Elector {
  if (event.type !== 'elect') {
    return event.type === 'resignation' && elector.phase === 'backup' ? NEW_ELECTOR : elector;
  }
  if (outranks(event.from, rank) || (isAsPrinted && elector.phase === 'backup')) {
    return {
      phase: 'backup',
      changeAtSeconds: nowSeconds + QUIET_BEATS * heartbeatSeconds,
      electAtSeconds: Infinity,
    };
  }
  return isAsPrinted && elector.phase === 'candidate'
    ? { ...elector, changeAtSeconds: nowSeconds + WIN_BEATS * heartbeatSeconds }
    : elector;
}
