import { toTicks } from '../ticks.js';
import { buildFragment, fragmentSequence, type Sample } from './fragment.js';

/** The first fragment is short, so that it leaves early. */
const FIRST_FRAGMENT_TICKS = toTicks(0.1);
const FRAGMENT_TICKS = toTicks(0.5);

export interface CodedFrame {
  data: Buffer;
  /** When it is shown, in ticks. */
  time: number;
  isKey: boolean;
}

/**
 * Packs one segment's frames into fragments. Decode times are the presentation times in
 * ascending order, so a segment's timing needs nothing from its neighbours.
 */
export class VideoFragmenter {
  readonly #segmentIndex: number;
  readonly #send: (fragment: Buffer) => void;
  /** The decode times from the first waiting frame on. */
  readonly #times: number[] = [];
  readonly #waiting: CodedFrame[] = [];
  #fragments = 0;

  constructor(segmentIndex: number, send: (fragment: Buffer) => void) {
    this.#segmentIndex = segmentIndex;
    this.#send = send;
  }

  /** Announces the next presentation time, in ascending order. */
  expect(ticks: number): void {
    this.#times.push(ticks);
  }

  /** Takes frames in decode order, and sends a fragment once there are enough. */
  add(frames: readonly CodedFrame[]): void {
    this.#waiting.push(...frames);
    const count = Math.min(this.#waiting.length, this.#times.length - 1);
    const ticks = (this.#times[count] ?? 0) - (this.#times[0] ?? 0);
    if (count > 0 && ticks >= (this.#fragments === 0 ? FIRST_FRAGMENT_TICKS : FRAGMENT_TICKS)) {
      this.#flush(count);
    }
  }

  /** Sends the last frames with whatever is waiting. */
  finish(frames: readonly CodedFrame[], endTicks: number): void {
    this.expect(endTicks);
    this.#waiting.push(...frames);
    if (this.#waiting.length > 0) {
      this.#flush(this.#waiting.length);
    }
  }

  #flush(count: number): void {
    const samples = this.#waiting.splice(0, count).map(({ data, time, isKey }, index): Sample => {
      const decodeTime = this.#times[index] ?? time;
      const duration = (this.#times[index + 1] ?? decodeTime) - decodeTime;
      return { data, decodeTime, presentationTime: time, duration, isSync: isKey };
    });
    this.#times.splice(0, count);
    this.#send(buildFragment(fragmentSequence(this.#segmentIndex, this.#fragments++), samples));
  }
}
