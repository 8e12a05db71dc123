import { AV_CODEC_ID_PCM_DVD } from 'node-av/constants';
import { avGetCodecName } from 'node-av/lib';
import { type CopyableAudio, findCopyableAudio } from '../../codecs/table.js';
import { PeakFrameSize } from '../../index/audio-rate.js';
import { AudioDecoder } from '../audio/audio-decoder.js';
import { LpcmCounter } from '../audio/lpcm.js';
import type { SourcePacket } from '../libav/demuxer.js';

/** Most of a segment of the usual length. */
const PEAK_WINDOW_FRAMES = 80;
/** The mean of fewer frames, such as the last few of a track, says little about a segment. */
const MIN_RATE_FRAMES = 20;
/** The codecs in which a broadcast goes from stereo to surround and back. Each of their frames decodes alone. */
const CHANGING_CODECS = /^(aac|aac_latm|ac3|eac3|dts)$/;
/** About two seconds. */
const PACKETS_PER_LOOK = 64;

/** Learns from a scan what an audio track's first frames do not tell. */
export class AudioSurvey {
  readonly #peak = new PeakFrameSize(PEAK_WINDOW_FRAMES);
  hasSurround = false;
  /** How the first surround that was met could be copied. */
  surroundCopy: CopyableAudio | undefined;
  lpcm: LpcmCounter | undefined;
  readonly #isDecoded: boolean;
  #isLpcm: boolean | undefined;
  #firstTicks: number | undefined;
  #lastTicks = 0;
  /** Of the packets after the first. */
  #laterBytes = 0;

  constructor(isDecoded: boolean) {
    this.#isDecoded = isDecoded;
  }

  /** Undefined if too few frames were seen. */
  get peakFrameBytes(): number | undefined {
    return this.#peak.frames >= MIN_RATE_FRAMES ? this.#peak.sizeBytes : undefined;
  }

  /** 0 if too few frames were seen. */
  get bytesPerTick(): number {
    const ticks = this.#lastTicks - (this.#firstTicks ?? 0);
    return this.#peak.frames >= MIN_RATE_FRAMES && ticks > 0 ? this.#laterBytes / ticks : 0;
  }

  /** @param ticks The packet's time on the mended clock. */
  add(read: SourcePacket, ticks: number): void {
    this.#isLpcm ??= read.parameters.codecId === AV_CODEC_ID_PCM_DVD;
    if (this.#isLpcm) {
      this.lpcm ??= new LpcmCounter();
      this.lpcm.add(read.packet.data ?? Buffer.alloc(0), read.byte, ticks);
    }
    if (this.#isDecoded && !this.hasSurround && this.#peak.frames % PACKETS_PER_LOOK === 0) {
      this.hasSurround = isSurround(read);
      this.surroundCopy = this.hasSurround ? copyOf(read) : undefined;
    }
    this.#peak.add(read.packet.size);
    this.#laterBytes += this.#firstTicks === undefined ? 0 : read.packet.size;
    this.#firstTicks ??= ticks;
    this.#lastTicks = ticks;
  }
}

function copyOf({ parameters, packet }: SourcePacket): CopyableAudio | undefined {
  const { codecId, profile, sampleRate, extradata } = parameters;
  const stream = {
    codec: avGetCodecName(codecId) ?? '',
    profile,
    sampleRate,
    extradata: extradata ?? undefined,
  };
  return findCopyableAudio(stream, packet.data ?? Buffer.alloc(0));
}

function isSurround(read: SourcePacket): boolean {
  if (read.isCorrupt || !CHANGING_CODECS.test(avGetCodecName(read.parameters.codecId) ?? '')) {
    return false;
  }
  const decoder = new AudioDecoder(undefined);
  try {
    decoder.push(read);
    return decoder.hasDownmixed;
  } finally {
    decoder.close();
  }
}
