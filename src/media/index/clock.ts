import type { ClockShift } from '../source-info.js';
import { toTicks } from '../ticks.js';

const MAX_PAUSE_SECONDS = 10;
const MAX_STEP_BACK_TICKS = toTicks(0.5);
/** Streams that jump together land at most this far from where their shared shift puts them. */
const MAX_SKEW_TICKS = toTicks(2);

interface StreamClock {
  shiftTicks: number;
  /** When its next packet is due, shifted. */
  dueTicks: number;
}

/**
 * Finds where the clock of a stream jumps, as it does in joined recordings
 * and DVD titles, and the shifts that make time run on.
 */
export class ClockMender {
  readonly shifts: ClockShift[] = [];
  readonly #streams = new Map<number, StreamClock>();
  readonly #maxPauseTicks: number;

  /** @param maxPauseSeconds A longer step ahead is a jump. */
  constructor(maxPauseSeconds = MAX_PAUSE_SECONDS) {
    this.#maxPauseTicks = toTicks(maxPauseSeconds);
  }

  /** For a stream's first packet: it takes the shift of a stream that is on its clock, if one is. */
  join(stream: number, byte: number, decodeTicks: number): void {
    const leader = this.#streams.has(stream) ? undefined : this.#leaderAt(decodeTicks);
    if (leader && leader.shiftTicks !== 0) {
      this.#streams.set(stream, { shiftTicks: leader.shiftTicks, dueTicks: decodeTicks + leader.shiftTicks });
      this.shifts.push({ stream, fromByte: byte, ticks: leader.shiftTicks });
    }
  }

  /** Takes each packet in file order, and returns what to add to its timestamps. */
  observe(stream: number, byte: number, decodeTicks: number, durationTicks: number): number {
    const clock = this.#streams.get(stream) ?? { shiftTicks: 0, dueTicks: decodeTicks };
    const step = decodeTicks + clock.shiftTicks - clock.dueTicks;
    if (step < -MAX_STEP_BACK_TICKS || step > this.#maxPauseTicks) {
      const shiftTicks = this.#shiftFor(clock, decodeTicks);
      if (shiftTicks !== clock.shiftTicks) {
        clock.shiftTicks = shiftTicks;
        this.shifts.push({ stream, fromByte: byte, ticks: shiftTicks });
      }
    }
    clock.dueTicks = decodeTicks + clock.shiftTicks + durationTicks;
    this.#streams.set(stream, clock);
    return clock.shiftTicks;
  }

  #leaderAt(decodeTicks: number, follower?: StreamClock): StreamClock | undefined {
    return [...this.#streams.values()].find(
      (other) =>
        other !== follower && Math.abs(decodeTicks + other.shiftTicks - other.dueTicks) < MAX_SKEW_TICKS,
    );
  }

  #shiftFor(clock: StreamClock, decodeTicks: number): number {
    // A stream that paused, or jumps just after another did, keeps its sync with the others.
    const others = [...this.#streams.values()].filter((other) => other !== clock);
    const leader = this.#leaderAt(decodeTicks, clock);
    if (leader && decodeTicks + leader.shiftTicks > clock.dueTicks - MAX_STEP_BACK_TICKS) {
      return leader.shiftTicks;
    }
    const near = others.filter((other) => other.dueTicks - clock.dueTicks < MAX_SKEW_TICKS);
    return Math.max(clock.dueTicks, ...near.map((other) => other.dueTicks)) - decodeTicks;
  }
}
