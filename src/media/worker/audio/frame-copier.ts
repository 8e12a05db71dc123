import type { AudioPacket } from '../../codecs/codec.js';
import { AUDIO_CODECS } from '../../codecs/table.js';
import type { AudioTrack } from '../../title.js';
import type { Block, BlockMaker } from './audio-decoder.js';

/** Makes MP4 samples of packets. Only E-AC-3 may take several for one. */
export class FrameJoiner {
  readonly #frameSamples: number;
  /** Unset until a packet says that it begins a frame. */
  #held: (AudioPacket & { ticks: number | undefined })[] | undefined;

  constructor(frameSamples: number) {
    this.#frameSamples = frameSamples;
  }

  /** Returns the frame that the packet completes, if any. */
  push(packet: AudioPacket, ticks: number | undefined): Omit<Block<Buffer>, 'afterLoss'>[] {
    const before = packet.startsFrame ? [] : this.#held;
    const held = before ? [...before, { ...packet, ticks }] : [];
    const samples = held.reduce((sum, each) => sum + each.samples, 0);
    this.#held = before && samples < this.#frameSamples ? held : undefined;
    if (samples !== this.#frameSamples) {
      return [];
    }
    this.#held = [];
    return [{ ticks: held[0]?.ticks, samples, content: Buffer.concat(held.map(({ data }) => data)) }];
  }

  reset(): void {
    this.#held = undefined;
  }
}

/** Passes a track's frames on as they are. */
export function frameCopier(track: AudioTrack): BlockMaker<Buffer> {
  const { copy, frameSamples } = AUDIO_CODECS[track.codec];
  const joiner = new FrameJoiner(frameSamples);
  return {
    push(read) {
      const data = read?.isHidden ? undefined : read?.packet.data;
      if (!read || !data) {
        return [];
      }
      const packet = read.isCorrupt ? undefined : copy.unpack(data, track);
      if (!packet) {
        joiner.reset();
      }
      return packet && joiner.push(packet, read.ticks);
    },
    reset: () => joiner.reset(),
    close() {},
  };
}
