import { hashText } from '../collections/hash.js';
import type { DemandRow } from '../demand/demand-batch.js';

const PLAYING_SECONDS = 30;
const STARTS_SECONDS = 3600;
/** One viewer's play fades to this in about four minutes. */
const COLD_SECONDS = 0.01;
const MAX_TITLES = 10_000;

interface TitleActivity {
  /** Seconds of the title that were taken, and viewers who began it, both fading. */
  playedSeconds: number;
  starts: number;
  atSeconds: number;
}

/** How many are watching each title now, in the whole mesh. Only the titles last asked for are remembered. */
export class Heat {
  readonly #slotSeconds: number;
  readonly #titles = new Map<number, TitleActivity>();

  constructor(slotSeconds: number) {
    this.#slotSeconds = slotSeconds;
  }

  get titles(): number[] {
    return [...this.#titles.keys()];
  }

  record(rows: readonly DemandRow[], nowSeconds: number): void {
    for (const { title, tracks, version, starts, ranges } of rows) {
      const titleHash = hashText(title);
      const warmth = this.#fadedTo(titleHash, nowSeconds);
      const slots =
        tracks[version] === 0 ? ranges.reduce((sum, edge, index) => sum + (index % 2 ? edge : -edge), 0) : 0;
      warmth.playedSeconds += slots * this.#slotSeconds;
      warmth.starts += starts;
      this.#titles.delete(titleHash);
      this.#titles.set(titleHash, warmth);
    }
    for (const oldest of this.#titles.keys()) {
      if (this.#titles.size <= MAX_TITLES) {
        break;
      }
      this.#titles.delete(oldest);
    }
  }

  /** One client that downloads a title at speed is still one viewer. */
  viewersOf(titleHash: number, nowSeconds: number): number {
    const { playedSeconds, starts } = this.#fadedTo(titleHash, nowSeconds);
    return Math.min(starts, playedSeconds / PLAYING_SECONDS);
  }

  isCold(titleHash: number, nowSeconds: number): boolean {
    return this.#fadedTo(titleHash, nowSeconds).playedSeconds < COLD_SECONDS;
  }

  #fadedTo(titleHash: number, nowSeconds: number): TitleActivity {
    const { playedSeconds = 0, starts = 0, atSeconds = nowSeconds } = this.#titles.get(titleHash) ?? {};
    const fade = (seconds: number) => Math.exp((atSeconds - nowSeconds) / seconds);
    return {
      playedSeconds: playedSeconds * fade(PLAYING_SECONDS),
      starts: starts * fade(STARTS_SECONDS),
      atSeconds: nowSeconds,
    };
  }
}
