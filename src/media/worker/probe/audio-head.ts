import { AV_CODEC_ID_VORBIS, AV_PKT_DATA_ENCRYPTION_INFO } from 'node-av/constants';
import { avGetCodecName, type CodecParameters, type Stream } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import { type AudioBlock, findFrameGrid } from '../../audio-frame-grid.js';
import { findStretch } from '../../audio-stretch.js';
import { isPlainStereo, STEREO_AAC } from '../../codecs/aac.js';
import type { SourceAudio, TrackLabels } from '../../source-info.js';
import { AudioDecoder, isSurround } from '../audio/audio-decoder.js';
import type { SourcePacket } from '../libav/demuxer.js';
import { type AudioCopyCandidate, findCopyCandidate, type HeadPacket } from './audio-copy.js';
import { readAudioRole } from './audio-roles.js';
import { readLabels } from './text-tracks.js';

const SAMPLED_SECONDS = 1.5;
/** The usual stretches differ by a thousandth, and Matroska's times are in milliseconds. */
const SAMPLED_SECONDS_IF_STRETCHED = 10;
const MAX_SAMPLED_PACKETS = 2000;
const SIDES = new Map<bigint, 'left' | 'right'>([
  [1n, 'left'],
  [2n, 'right'],
]);

export interface AudioFacts {
  stream: number;
  /** Unknown for a track that begins long after the others. */
  startTicks: number | undefined;
  /** Set if it is stereo AAC whose frames can be served as they are. */
  copyCodec: 'aac' | undefined;
  /** Set if they can be served as another codec or layout. */
  extraCopy: AudioCopyCandidate | undefined;
  hasSurround: boolean;
  /** Set for a mono track. */
  soleChannel: 'left' | 'right' | 'unnamed' | undefined;
  describe(zeroTicks: number): Omit<SourceAudio, 'copy'>;
}

/** A track in a codec that libav lacks is left out, and the rest of the file still plays. */
export function openAudioHead(
  stream: Stream,
  index = stream.index,
  sampleRate?: number,
): AudioHead | undefined {
  try {
    return new AudioHead(stream, index, sampleRate);
  } catch (error) {
    if (error instanceof Problem) {
      return undefined;
    }
    throw error;
  }
}

/** What libav says of a stream. It is copied, since a head may outlive the part of a recording that it began in. */
function readHeader(stream: Stream) {
  const { codecpar } = stream;
  const labels: TrackLabels = { ...readLabels(stream), role: readAudioRole(stream) };
  return {
    labels,
    codec: avGetCodecName(codecpar.codecId) ?? 'unknown',
    profile: codecpar.profile,
    sampleRate: codecpar.sampleRate,
    extradata: codecpar.extradata ?? undefined,
    frameSize: codecpar.frameSize,
    layout: codecpar.channelLayout,
    knownStep: findKnownStep(stream),
  };
}

/** Learns what it can from an audio track's first frames. */
export class AudioHead {
  readonly #stream: number;
  readonly #header: ReturnType<typeof readHeader>;
  readonly #decoder: AudioDecoder;
  readonly #blocks: AudioBlock[] = [];
  #samples = 0;
  readonly #packets: HeadPacket[] = [];
  #seemsStretched: boolean | undefined;
  /** For a container in which a muxer may have scaled its timestamps. */
  mayBeStretched = false;
  isEncrypted = false;

  constructor(stream: Stream, index: number, sampleRate: number | undefined) {
    this.#stream = index;
    this.#header = readHeader(stream);
    this.#decoder = new AudioDecoder(stream.codecpar, sampleRate);
  }

  get wantsMore(): boolean {
    const seconds = this.#seemsStretched ? SAMPLED_SECONDS_IF_STRETCHED : SAMPLED_SECONDS;
    const enough = this.#samples >= seconds * (this.#decoder.sampleRate ?? Infinity);
    return !enough && this.#packets.length < MAX_SAMPLED_PACKETS;
  }

  add(read: SourcePacket, shiftTicks = 0): void {
    this.isEncrypted ||= Boolean(read.packet.getSideData(AV_PKT_DATA_ENCRYPTION_INFO));
    this.#packets.push({ data: read.packet.data ?? Buffer.alloc(0), ticks: read.ticks });
    for (const { ticks, samples } of this.#decoder.push(read) ?? []) {
      this.#blocks.push({
        ticks: ticks === undefined ? undefined : ticks + shiftTicks,
        samples,
        afterLoss: false,
      });
      this.#samples += samples;
    }
    if (!this.wantsMore) {
      this.#seemsStretched ??= this.#stretch() !== undefined;
    }
  }

  /** Undefined for a track that is encrypted, that has packets of which none decodes, or that was only ever announced. */
  finish(): AudioFacts | undefined {
    const index = this.#stream;
    const header = this.#header;
    const { codec, profile, extradata, layout } = header;
    const blocks = this.#blocks;
    const codedRate = this.#decoder.sampleRate ?? header.sampleRate;
    const stretch = this.#stretch();
    const sourceRate = Math.round(codedRate / (stretch ?? 1));
    if (this.isEncrypted || sourceRate <= 0 || (this.#packets.length > 0 && blocks.length === 0)) {
      return undefined;
    }
    const knownStep = blocks.length > 0 ? header.knownStep : header.frameSize || 1;
    const parameters = { codec, profile, sampleRate: sourceRate, extradata };
    const copyCodec = blocks.length > 0 && !stretch && isPlainStereo(parameters) ? 'aac' : undefined;
    const step = copyCodec ? STEREO_AAC.frameSamples : knownStep;
    const startTicks = blocks.find((block) => block.ticks !== undefined)?.ticks;
    const { hasLongSkip } = this.#decoder;
    const track = {
      stream: index,
      sourceCodec: codec,
      ...header.labels,
      sourceRate,
      ...(stretch && { codedRate, revision: 3 }),
    };
    return {
      stream: index,
      startTicks,
      copyCodec,
      extraCopy: copyCodec || stretch ? undefined : findCopyCandidate(parameters, this.#packets),
      hasSurround: blocks.length > 0 ? this.#decoder.hasDownmixed : isSurround(layout),
      soleChannel: layout.nbChannels === 1 ? (SIDES.get(layout.mask) ?? 'unnamed') : undefined,
      describe(zeroTicks) {
        const shifted = blocks.map((block) => ({
          ...block,
          ticks: block.ticks === undefined ? undefined : block.ticks - zeroTicks,
        }));
        return {
          ...track,
          frameGrid: findFrameGrid(shifted, sourceRate, step),
          ...(hasLongSkip && { skipsToTicks: (startTicks ?? zeroTicks) - zeroTicks }),
        };
      },
    };
  }

  close(): void {
    this.#decoder.close();
  }

  #stretch(): number | undefined {
    const { sampleRate } = this.#decoder;
    return this.mayBeStretched && sampleRate ? findStretch(this.#blocks, sampleRate) : undefined;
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
