import type { AudioJob } from '../../job.js';
import type { Reader } from '../readers.js';
import type { Steps } from '../steps.js';
import type { AudioReader, AudioSpan } from './audio-reader.js';
import type { Pcm } from './pcm.js';

/** Reads two mono streams, each with its own reader, as the channels of one track. */
export class StereoPairReader implements Reader {
  readonly readerKey: string;
  readonly #left: AudioReader<Pcm>;
  readonly #right: AudioReader<Pcm>;

  constructor(left: AudioReader<Pcm>, right: AudioReader<Pcm>) {
    this.readerKey = left.readerKey;
    this.#left = left;
    this.#right = right;
  }

  get positionTicks(): number {
    return Math.max(this.#left.positionTicks, this.#right.positionTicks);
  }

  *read(job: AudioJob): Steps<AudioSpan<Pcm>> {
    const left = yield* this.#left.read(job);
    const right = yield* this.#right.read(rightChannelJob(job));
    return {
      blocks: [...left.blocks, ...right.blocks],
      lostTicks: Math.max(left.lostTicks, right.lostTicks),
    };
  }

  close(): void {
    this.#left.close();
    this.#right.close();
  }
}

export function rightChannelJob(job: AudioJob): AudioJob {
  return { ...job, track: { ...job.track, skipsToTicks: undefined, ...job.track.rightChannel } };
}
