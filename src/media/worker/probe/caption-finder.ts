import { AV_FRAME_DATA_A53_CC } from 'node-av/constants';
import type { Frame, Packet } from 'node-av/lib';
import { captionChannelsIn, carriesCea608, findCaptionData } from '../../codecs/captions.js';

const CAPTIONED_CODECS = ['h264', 'hevc', 'av1', 'mpeg2video'];

/** Collects the CEA-608 channels of whatever part of a video the probe reads. */
export class CaptionFinder {
  readonly #mayHaveCaptions: boolean;
  readonly #channels = new Set<number>();
  #isInPackets = false;
  #isInFrames = false;

  /** @param codec libav's name for it. */
  constructor(codec: string) {
    this.#mayHaveCaptions = CAPTIONED_CODECS.includes(codec);
  }

  /** Whether the video has room for captions, even if none has been seen. */
  get isCarried(): boolean {
    return this.#isInPackets || this.#isInFrames;
  }

  addPacket(packet: Packet): void {
    const data = this.#mayHaveCaptions ? packet.data : null;
    for (const ccData of data ? findCaptionData(data) : []) {
      this.#isInPackets ||= carriesCea608(ccData);
      this.#addChannels(ccData);
    }
  }

  /** The decoder also knows the forms that DVDs and cable use. */
  addFrame(frame: Frame): void {
    const ccData = frame.getSideData(AV_FRAME_DATA_A53_CC);
    if (ccData) {
      this.#isInFrames ||= carriesCea608(ccData);
      this.#addChannels(ccData);
    }
  }

  /** Undefined if there are none. Where only padding was seen and captions may lie elsewhere, they are taken to be CC1. */
  channels(sawEveryPacket: boolean): number[] | undefined {
    if (this.#channels.size > 0) {
      return [...this.#channels].sort((a, b) => a - b);
    }
    const isSurelyEmpty = sawEveryPacket && this.#isInPackets;
    return this.isCarried && !isSurelyEmpty ? [1] : undefined;
  }

  #addChannels(ccData: Buffer): void {
    for (const channel of captionChannelsIn(ccData)) {
      this.#channels.add(channel);
    }
  }
}
