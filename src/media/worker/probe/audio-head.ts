import { AV_CODEC_ID_VORBIS } from 'node-av/constants';
import { avGetCodecName, type CodecParameters, type Stream } from 'node-av/lib';
import { type AudioBlock, findFrameGrid } from '../../audio-frame-grid.js';
import { AUDIO_CODECS, type AudioCodecName, findAudioCopyCodec } from '../../codecs/table.js';
import type { SourceAudio } from '../../source-info.js';
import { AudioDecoder } from '../audio/audio-decoder.js';
import type { SourcePacket } from '../libav/demuxer.js';
import { readLabels } from './text-tracks.js';

const SAMPLED_SECONDS = 1.5;
const MAX_SAMPLED_PACKETS = 2000;

export interface AudioFacts {
  stream: number;
  /** Unknown for a track that begins long after the others. */
  startTicks: number | undefined;
  /** Set if its frames can be served as they are. */
  copyCodec: AudioCodecName | undefined;
  describe(zeroTicks: number): Omit<SourceAudio, 'copy'>;
}

/** Learns what it can from an audio track's first frames. */
export class AudioHead {
  readonly #stream: Stream;
  readonly #decoder: AudioDecoder;
  readonly #blocks: AudioBlock[] = [];
  #samples = 0;
  #packets = 0;

  constructor(stream: Stream) {
    this.#stream = stream;
    this.#decoder = new AudioDecoder(stream.codecpar);
  }

  get wantsMore(): boolean {
    const enough = this.#samples >= SAMPLED_SECONDS * (this.#decoder.sampleRate ?? Infinity);
    return !enough && this.#packets < MAX_SAMPLED_PACKETS;
  }

  add(read: SourcePacket): void {
    this.#packets++;
    for (const { ticks, samples } of this.#decoder.push(read) ?? []) {
      this.#blocks.push({ ticks, samples, afterLoss: false });
      this.#samples += samples;
    }
  }

  /** Undefined for a track that has packets of which none decodes, or that was only ever announced. */
  finish(): AudioFacts | undefined {
    const { codecpar, index } = this.#stream;
    const blocks = this.#blocks;
    const sourceRate = this.#decoder.sampleRate ?? codecpar.sampleRate;
    if (sourceRate <= 0 || (this.#packets > 0 && blocks.length === 0)) {
      return undefined;
    }
    const knownStep = blocks.length > 0 ? findKnownStep(this.#stream) : codecpar.frameSize || 1;
    const codec = avGetCodecName(codecpar.codecId) ?? 'unknown';
    const parameters = {
      codec,
      profile: codecpar.profile,
      sampleRate: sourceRate,
      extradata: codecpar.extradata ?? undefined,
    };
    const copyCodec = blocks.length > 0 ? findAudioCopyCodec(parameters) : undefined;
    const step = copyCodec ? AUDIO_CODECS[copyCodec].frameSamples : knownStep;
    const track = { stream: index, sourceCodec: codec, ...readLabels(this.#stream), sourceRate };
    return {
      stream: index,
      startTicks: blocks.find((block) => block.ticks !== undefined)?.ticks,
      copyCodec,
      describe(zeroTicks) {
        const shifted = blocks.map((block) => ({
          ...block,
          ticks: block.ticks === undefined ? undefined : block.ticks - zeroTicks,
        }));
        return { ...track, frameGrid: findFrameGrid(shifted, sourceRate, step) };
      },
    };
  }

  close(): void {
    this.#decoder.close();
  }
}

function findKnownStep({ codecpar, timeBase }: Stream): number | undefined {
  // libav cuts PCM into packets from wherever it was sought, and times them to the sample.
  const isExactPcm =
    avGetCodecName(codecpar.codecId)?.startsWith('pcm_') && timeBase.den === codecpar.sampleRate;
  return isExactPcm ? 1 : vorbisStep(codecpar);
}

/** A Vorbis frame is a quarter of its own block and a quarter of the last, and blocks have two sizes. */
function vorbisStep({ codecId, extradata }: CodecParameters): number | undefined {
  const header = codecId === AV_CODEC_ID_VORBIS ? (extradata?.indexOf('\x01vorbis') ?? -1) : -1;
  return header < 0 ? undefined : Math.max(1, 2 ** (((extradata?.[header + 28] ?? 0) & 0x0f) - 2));
}
