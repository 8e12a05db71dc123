import { AV_SAMPLE_FMT_FLTP } from 'node-av/constants';
import type { CodecContext, CodecParameters, Frame } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import type { AudioBlock } from '../../audio-frame-grid.js';
import type { SourcePacket } from '../libav/demuxer.js';
import type { FrameFilter } from '../libav/filter.js';
import { decode, knownTime, openDecoder } from '../libav/libav.js';
import { hasLongSkip, skipUntil } from './initial-skip.js';
import { fromFrame, type Layout, lengthOf, type Mix, mixFilter, type Pcm, STEREO } from './pcm.js';

const LFE_MASK = 8n;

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

/** A downmix drops the LFE channel, and libav takes three unnamed channels for 2.1. */
export function isSurround({ nbChannels, mask }: Layout): boolean {
  return nbChannels > 3 || (nbChannels === 3 && mask > 0n && (mask & LFE_MASK) === 0n);
}

/** Decodes to one layout at the source's own rate, so that no sample moves. */
export class AudioDecoder implements BlockMaker<Pcm> {
  /** The first frame's, if it was not given. A stream that changes rate is converted back to it. */
  sampleRate: number | undefined;
  /** Whether any frame was surround that could be mixed. */
  hasDownmixed = false;
  /** Where the track's sound begins. Set it if reading may begin anywhere but at the first packet. */
  startTicks: number | undefined;
  readonly #mix: Mix;
  readonly #layout: Layout;
  #decoder: CodecContext | undefined;
  /** The part of a recording that the decoder is for. Unset if it is for any. */
  #part: number | undefined;
  #filter: FrameFilter | undefined;
  #picksChannels = false;
  /** Whether a frame has come since reading began or moved. */
  #isUnderWay = false;

  /** @param parameters Without them, it opens a decoder for each part of a recording that it meets. */
  constructor(
    parameters: CodecParameters | undefined,
    sampleRate?: number,
    mix: Mix = 'scaled',
    layout = STEREO,
  ) {
    this.#decoder = parameters && openDecoder(parameters, 1);
    this.#part = parameters ? undefined : -1;
    this.sampleRate = sampleRate;
    this.#mix = mix;
    this.#layout = layout;
  }

  get hasLongSkip(): boolean {
    return this.#decoder !== undefined && hasLongSkip(this.#decoder);
  }

  push(read: SourcePacket | undefined) {
    if (read && this.#part !== undefined && this.#part !== read.part) {
      this.#openFor(read);
    }
    if (!this.#decoder) {
      return read ? undefined : [];
    }
    if (read && !this.#isUnderWay && this.startTicks !== undefined && this.hasLongSkip) {
      skipUntil(this.startTicks, read, this.#decoder.sampleRate);
    }
    const { frames, failed } = decode(this.#decoder, read?.packet ?? null);
    this.#isUnderWay ||= frames.length > 0;
    const blocks = frames.flatMap((frame) => {
      const ticks = knownTime(frame.pts);
      return this.#toLayout(frame).map((content, index) => ({
        ticks: index === 0 ? ticks : undefined,
        samples: lengthOf(content),
        content,
      }));
    });
    return failed && blocks.length === 0 ? undefined : blocks;
  }

  reset(): void {
    this.#isUnderWay = false;
    this.#decoder?.flushBuffers();
    this.#filter?.close();
  }

  close(): void {
    this.#filter?.close();
    this.#decoder?.freeContext();
  }

  /** A part in a codec that libav lacks is taken for damage. */
  #openFor({ part, parameters }: SourcePacket): void {
    this.close();
    this.#part = part;
    this.#decoder = undefined;
    try {
      this.#decoder = openDecoder(parameters, 1);
    } catch (error) {
      if (!(error instanceof Problem)) {
        throw error;
      }
    }
  }

  #toLayout(frame: Frame): Pcm[] {
    this.sampleRate ??= frame.sampleRate;
    const hasLayout =
      this.#layout.mask === STEREO.mask
        ? frame.channels === 2
        : frame.channelLayout.mask === this.#layout.mask;
    if (frame.format === AV_SAMPLE_FMT_FLTP && hasLayout && frame.sampleRate === this.sampleRate) {
      return [fromFrame(frame)];
    }
    this.#filter ??= mixFilter(this.sampleRate, this.#layout, this.#mix);
    try {
      const blocks = this.#filter.push(frame).map(fromFrame);
      this.hasDownmixed ||= !this.#picksChannels && isSurround(frame.channelLayout);
      return blocks;
    } catch {
      // libav has no downmix for some counts and layouts, such as a field recorder's nine channels.
      this.#filter.close();
      this.#filter = mixFilter(this.sampleRate, this.#layout, 'firstTwo');
      this.#picksChannels = true;
      return this.#filter.push(frame).map(fromFrame);
    } finally {
      frame.free();
    }
  }
}
