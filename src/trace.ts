import type { Logger } from 'pino';
import { type Clock, SYSTEM_CLOCK } from './clock.js';

/** The stages of a request, as `Server-Timing` and the debug log name them. See docs/reference/logs.md. */
export type Stage =
  'source' | 'title' | 'cache' | 'collapsed' | 'coordinating' | 'fetching' | 'queued' | 'running' | 'proxy';

/** For the log only. A client is not told of other nodes or requests. */
export interface StageDetails {
  /** The URL of the node that was asked. */
  node?: string | undefined;
  /** The id of the request whose work was shared. */
  leader?: string | undefined;
}

/** Ends a stage. @param outcome One lower-case word, never a user's text. */
export type EndStage = (outcome?: string) => void;

interface Span {
  stage: Stage;
  beganMs: number;
  endedMs: number | undefined;
  outcome: string | undefined;
}

/** A request that is retried for a long time must not grow its header without end. */
const MAX_SPANS = 16;

type DebugLog = Pick<Logger, 'debug'>;

/** One request's way through the server. Each stage is logged at debug level as it ends. */
export class Trace {
  readonly id: string;
  readonly #clock: Clock;
  readonly #log: DebugLog | undefined;
  readonly #beganMs: number;
  readonly #spans: Span[] = [];

  constructor(id: string, clock: Clock, log: DebugLog | undefined) {
    this.id = id;
    this.#clock = clock;
    this.#log = log;
    this.#beganMs = clock.now();
  }

  get milliseconds(): number {
    return rounded(this.#clock.now() - this.#beganMs);
  }

  /** The value of `Server-Timing`. A stage that is still going on has its time so far. */
  get serverTiming(): string {
    const nowMs = this.#clock.now();
    let header = '';
    for (const { stage, outcome, beganMs, endedMs = nowMs } of this.#spans) {
      header += `${stage};${outcome ? `desc=${outcome};` : ''}dur=${rounded(endedMs - beganMs)}, `;
    }
    return `${header}total;dur=${rounded(nowMs - this.#beganMs)}`;
  }

  begin(stage: Stage, details?: StageDetails): EndStage {
    const span: Span = { stage, beganMs: this.#clock.now(), endedMs: undefined, outcome: undefined };
    if (this.#spans.length < MAX_SPANS) {
      this.#spans.push(span);
    }
    return (outcome) => {
      span.endedMs = this.#clock.now();
      span.outcome = outcome;
      const milliseconds = rounded(span.endedMs - span.beganMs);
      this.#log?.debug({ id: this.id, stage, outcome, milliseconds, ...details }, 'A stage has ended');
    };
  }

  /** For a stage that took no waiting. */
  note(stage: Stage, outcome: string): void {
    this.begin(stage)(outcome);
  }

  /** Times a stage that is one piece of work. */
  async time<Result>(
    stage: Stage,
    work: () => Promise<Result>,
    outcomeOf?: (result: Result) => string,
  ): Promise<Result> {
    const end = this.begin(stage);
    try {
      const result = await work();
      end(outcomeOf?.(result));
      return result;
    } catch (error) {
      end('failed');
      throw error;
    }
  }

  /** For work that the request sets off and does not wait for. Its id begins with this one's. */
  child(name: string): Trace {
    return new Trace(`${this.id}.${name}`, this.#clock, this.#log);
  }
}

/** For work that no request waits for. */
export const UNTRACED = new Trace('untraced', SYSTEM_CLOCK, undefined);

function rounded(milliseconds: number): number {
  return Math.round(milliseconds * 10) / 10;
}
