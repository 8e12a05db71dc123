import { toTicks } from '../ticks.js';
import { type DecodeLead, decodeTimeAt, lastDecodeTimes, latestDecodeTimes } from './decode-times.js';
import { buildFragment, fragmentSequence, type Sample } from './fragment.js';

/** The first fragment is short, so that it leaves early. */
const FIRST_FRAGMENT_TICKS = toTicks(0.1);
/** A player that has sought into a segment waits for the end of the fragment that holds the place. */
const FRAGMENT_TICKS = toTicks(0.2);
/** Frames that are ready together, as those of a copied GOP are, are cut up only where they take long to load. */
export const FRAGMENT_BYTES = 512 * 1024;
/** The last fragment has at least this many frames for each one of lead, among which to give it back. */
const LAST_FRAMES_PER_LEAD = 3;

export interface CodedFrame {
  data: Buffer;
  /** When it is shown, in ticks. */
  time: number;
  isKey: boolean;
}

/** Packs one segment's frames into fragments. */
export class VideoFragmenter {
  readonly #segmentIndex: number;
  readonly #send: (fragment: Buffer) => void;
  readonly #lead: DecodeLead;
  readonly #isWhole: boolean;
  /** The presentation times, ascending. */
  readonly #shown: number[] = [];
  readonly #waiting: CodedFrame[] = [];
  #sentFrames = 0;
  #fragments = 0;

  /**
   * @param isWhole All go into one fragment. At each, GStreamer's adaptive players fall back to the init
   * segment's parameter sets, and would lose those that came in band.
   */
  constructor(segmentIndex: number, send: (fragment: Buffer) => void, lead: DecodeLead = 0, isWhole = false) {
    this.#isWhole = isWhole;
    this.#segmentIndex = segmentIndex;
    this.#send = send;
    this.#lead = lead;
  }

  /** Announces the next presentation time, in ascending order. */
  expect(ticks: number): void {
    this.#shown.push(ticks);
  }

  /** Takes frames in decode order, and sends a fragment once there are enough. */
  add(frames: readonly CodedFrame[]): void {
    this.#waiting.push(...frames);
    const [shown, first, lead] = [this.#shown, this.#sentFrames, this.#lead];
    if (lead === 'least' || this.#isWhole) {
      return;
    }
    const count = Math.min(this.#waiting.length, shown.length - first - 1 - LAST_FRAMES_PER_LEAD * lead);
    const ticks = (shown[first + count] ?? 0) - (shown[first] ?? 0);
    if (count > 0 && ticks >= (this.#fragments === 0 ? FIRST_FRAGMENT_TICKS : FRAGMENT_TICKS)) {
      this.#flush(Array.from({ length: count + 1 }, (_, nth) => decodeTimeAt(first + nth, shown, lead)));
    }
  }

  /** Sends the last frames with whatever is waiting. */
  finish(frames: readonly CodedFrame[], endTicks: number): void {
    this.expect(endTicks);
    this.#waiting.push(...frames);
    const times = this.#waiting.map(({ time }) => time);
    if (times.length > 0) {
      const lead = this.#lead;
      this.#flush(
        lead === 'least' ? latestDecodeTimes(times, endTicks) : lastDecodeTimes(times, this.#shown, lead),
      );
    }
  }

  /** @param decodeTimes Of the frames to send, then of the next. */
  #flush(decodeTimes: readonly number[]): void {
    const frames = this.#waiting.splice(0, decodeTimes.length - 1);
    const samples = frames.map(({ data, time, isKey }, index): Sample => {
      const decodeTime = decodeTimes[index] ?? time;
      const duration = (decodeTimes[index + 1] ?? decodeTime) - decodeTime;
      return { data, decodeTime, presentationTime: time, duration, isSync: isKey };
    });
    this.#sentFrames += frames.length;
    for (const run of this.#isWhole ? [samples] : runsOf(samples)) {
      this.#send(buildFragment(fragmentSequence(this.#segmentIndex, this.#fragments++), run));
    }
  }
}

/** All but the last have at least a fragment's bytes and a fragment's length. */
function* runsOf(samples: readonly Sample[]): Generator<Sample[]> {
  let run = { samples: [] as Sample[], bytes: 0, ticks: 0 };
  for (const sample of samples) {
    if (run.bytes >= FRAGMENT_BYTES && run.ticks >= FRAGMENT_TICKS) {
      yield run.samples;
      run = { samples: [], bytes: 0, ticks: 0 };
    }
    run.samples.push(sample);
    run.bytes += sample.data.length;
    run.ticks += sample.duration;
  }
  yield run.samples;
}
