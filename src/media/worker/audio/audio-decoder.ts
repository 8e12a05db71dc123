import { AV_SAMPLE_FMT_FLTP } from 'node-av/constants';
import type { CodecContext, CodecParameters, Frame } from 'node-av/lib';
import type { AudioBlock } from '../../audio-frame-grid.js';
import type { SourcePacket } from '../libav/demuxer.js';
import type { FrameFilter } from '../libav/filter.js';
import { decode, knownTime, openDecoder } from '../libav/libav.js';
import { fromFrame, type Pcm, stereoFilter } from './pcm.js';

export interface Block<Content> extends AudioBlock {
  content: Content;
}

/** Turns one track's packets into blocks that can be placed in time. */
export interface BlockMaker<Content> {
  /** Takes undefined at the end of the stream. Returns undefined for a packet that is damaged. */
  push(read: SourcePacket | undefined): Omit<Block<Content>, 'afterLoss'>[] | undefined;
  /** Forgets everything, as after a seek. */
  reset(): void;
  close(): void;
}

/** Decodes to stereo at the source's own rate, so that no sample moves. */
export class AudioDecoder implements BlockMaker<Pcm> {
  /** The first frame's, if it was not given. A stream that changes rate is converted back to it. */
  sampleRate: number | undefined;
  readonly #decoder: CodecContext;
  #filter: FrameFilter | undefined;

  constructor(parameters: CodecParameters, sampleRate?: number) {
    this.#decoder = openDecoder(parameters, 1);
    this.sampleRate = sampleRate;
  }

  push(read: SourcePacket | undefined) {
    const { frames, failed } = decode(this.#decoder, read?.packet ?? null);
    const blocks = frames.flatMap((frame) => {
      const ticks = knownTime(frame.pts);
      return this.#toStereo(frame).map((content, index) => ({
        ticks: index === 0 ? ticks : undefined,
        samples: content.left.length,
        content,
      }));
    });
    return failed && blocks.length === 0 ? undefined : blocks;
  }

  reset(): void {
    this.#decoder.flushBuffers();
    this.#filter?.close();
  }

  close(): void {
    this.#filter?.close();
    this.#decoder.freeContext();
  }

  #toStereo(frame: Frame): Pcm[] {
    this.sampleRate ??= frame.sampleRate;
    if (frame.format === AV_SAMPLE_FMT_FLTP && frame.channels === 2 && frame.sampleRate === this.sampleRate) {
      return [fromFrame(frame)];
    }
    this.#filter ??= stereoFilter(this.sampleRate);
    try {
      return this.#filter.push(frame).map(fromFrame);
    } catch {
      // libav has no downmix for some counts and layouts, such as a field recorder's nine channels.
      this.#filter.close();
      this.#filter = stereoFilter(this.sampleRate, true);
      return this.#filter.push(frame).map(fromFrame);
    } finally {
      frame.free();
    }
  }
}
