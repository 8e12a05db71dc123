import { fullBox, u16, u32, zeros } from '../cmaf/box.js';
import type { AudioFormat } from '../source-info.js';
import type { AudioCodec, AudioCopyRules, AudioPacket, AudioStreamParameters } from './codec.js';

/** libav's number for AAC-LC. */
const LOW_COMPLEXITY_PROFILE = 1;
const FRAME_SAMPLES = 1024;
/** The syntax elements with which a frame may begin. */
const [SINGLE_CHANNEL, CHANNEL_PAIR, DATA, FILL] = [0, 1, 4, 6];

/** Of what is encoded. */
export const AAC_BITS_PER_CHANNEL = 64_000;
/** No encoded segment of a second or more passes these, with the encoder's bit reservoir and the boxes. */
export const AAC_PEAK_BITS_PER_SECOND = { stereo: 150_000, surround: 425_000 };

const AAC = {
  frameSamples: FRAME_SAMPLES,
  sampleEntry: 'mp4a',
  configBox: (rendition) => esdsBox(audioSpecificConfig(rendition) ?? zeros(0), rendition.peakBitsPerSecond),
  codecString: 'mp4a.40.2',
} satisfies Partial<AudioCodec>;

/** A channel pair with no spectral data. */
export const SILENT_FRAME = Buffer.from([0x21, 0x10, 0x04, 0x60, 0x8c, 0x1c]);

export const STEREO_AAC: AudioCodec = {
  ...AAC,
  idSuffix: '',
  hlsGroup: 'audio',
  copy: {
    inspect: (stream) => (isPlainStereo(stream) ? { sampleRate: stream.sampleRate, channels: 2 } : undefined),
    // A remuxed broadcast may turn to mono or 5.1 under a stereo header, which stops a browser. Those
    // begin with a single channel, as the zeros of an unwritten file seem to.
    unpack: (packet) => frameStartingWith(CHANNEL_PAIR, packet),
    silentFrame: SILENT_FRAME,
    maxBitsPerSecond,
  },
};

export const SURROUND_AAC: AudioCodec = {
  ...AAC,
  idSuffix: '-aac51',
  hlsGroup: 'aac51',
  copy: multichannelRules([6]),
};

/** 3.0, 4.0, 5.0 and 7.1, which are only copied. */
export const MULTICHANNEL_AAC: AudioCodec = {
  ...AAC,
  idSuffix: '-aacmc',
  hlsGroup: 'aacmc',
  copy: multichannelRules([3, 4, 5, 8]),
};

/** The rate at which a source is encoded. */
export function aacSampleRateFor(sourceRate: number): number {
  return sourceRate % 11_025 === 0 ? 44_100 : 48_000;
}

/** Stereo in ADTS has no extradata and is never copied: a broadcast may change its channels at any frame. */
export function isPlainStereo(stream: AudioStreamParameters): boolean {
  return hasConfig(stream, stream.extradata, 2);
}

/** A channel takes at most 6144 bits of a frame. The rest is for the boxes. */
function maxBitsPerSecond(channels: number): number {
  return 288_000 * channels + 8000;
}

/** Of AAC-LC in frames of 1024 and a standard layout, at the two rates that are served. */
function audioSpecificConfig({ sampleRate, channels }: AudioFormat): Buffer | undefined {
  const frequencyIndex = { 48000: 3, 44100: 4 }[sampleRate];
  const layout = channels === 8 ? 7 : channels;
  return frequencyIndex === undefined ? undefined : u16((2 << 11) | (frequencyIndex << 7) | (layout << 3));
}

function hasConfig(
  { codec, profile, sampleRate }: AudioStreamParameters,
  config: Buffer | undefined,
  channels: number,
): boolean {
  const isPlain = codec === 'aac' && profile === LOW_COMPLEXITY_PROFILE && config !== undefined;
  return isPlain && audioSpecificConfig({ sampleRate, channels })?.equals(config.subarray(0, 2)) === true;
}

/** A layout in a program config element is not copied, since browsers refuse it. */
function multichannelRules(counts: readonly number[]): AudioCopyRules {
  return {
    inspect(stream, packet) {
      const config = readAdts(packet)?.config ?? stream.extradata;
      const channels = counts.find((count) => hasConfig(stream, config, count));
      return channels === undefined ? undefined : { sampleRate: stream.sampleRate, channels };
    },
    unpack(packet, declared) {
      const adts = readAdts(packet);
      const frame = adts?.frame ?? packet;
      const fits = !adts || audioSpecificConfig(declared)?.equals(adts.config);
      return fits && frame.some(Boolean) ? frameStartingWith(SINGLE_CHANNEL, frame) : undefined;
    },
    maxBitsPerSecond,
  };
}

function frameStartingWith(element: number, data: Buffer): AudioPacket | undefined {
  const fits = [element, DATA, FILL].includes((data[0] ?? 0) >> 5);
  return fits ? { data, samples: FRAME_SAMPLES, startsFrame: true } : undefined;
}

/** Undefined unless the packet is one whole frame behind an ADTS header. */
function readAdts(packet: Buffer): { config: Buffer; frame: Buffer } | undefined {
  if (packet.length < 9 || packet.readUInt16BE(0) >> 4 !== 0xfff) {
    return undefined;
  }
  const fields = packet.readUInt16BE(2);
  const [profile, frequencyIndex, layout] = [fields >> 14, (fields >> 10) & 15, (fields >> 6) & 7];
  const sizeBytes = (packet.readUIntBE(3, 3) >> 5) & 0x1fff;
  const isOneFrame = sizeBytes === packet.length && (packet.readUInt8(6) & 3) === 0;
  const hasCrc = (packet.readUInt8(1) & 1) === 0;
  const config = u16(((profile + 1) << 11) | (frequencyIndex << 7) | (layout << 3));
  return isOneFrame ? { config, frame: packet.subarray(hasCrc ? 9 : 7) } : undefined;
}

function esdsBox(config: Buffer, peakBitsPerSecond: number): Buffer {
  const mpeg4AudioStream = Buffer.from([0x40, 0x15, 0, 0, 0]);
  const decoder = descriptor(4, mpeg4AudioStream, u32(peakBitsPerSecond, 0), descriptor(5, config));
  return fullBox('esds', 0, 0, descriptor(3, zeros(3), decoder, descriptor(6, Buffer.from([2]))));
}

/** An MPEG-4 descriptor of under 128 bytes. */
function descriptor(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from([tag, body.length]), body]);
}
