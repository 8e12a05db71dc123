import { fullBox, u16, u32, zeros } from '../cmaf/box.js';
import type { AudioCodec, AudioStreamParameters } from './codec.js';

/** libav's number for AAC-LC. */
const LOW_COMPLEXITY_PROFILE = 1;

export const STEREO_AAC: AudioCodec = {
  idSuffix: '',
  hlsGroup: 'audio',
  channels: 2,
  frameSamples: 1024,
  sampleEntry: 'mp4a',
  configBox: ({ sampleRate, peakBitsPerSecond }) =>
    esdsBox(stereoConfig(sampleRate) ?? zeros(0), peakBitsPerSecond),
  codecString: 'mp4a.40.2',
  sampleRateFor: (sourceRate) => (sourceRate % 11_025 === 0 ? 44_100 : 48_000),
  // The encoder's 128 kb/s, with its bit reservoir and the boxes.
  encodedPeakBitsPerSecond: 150_000,
  copy: {
    acceptsStream: isStereoAac,
    acceptsFrame: isChannelPair,
    // A channel pair with no spectral data.
    silentFrame: Buffer.from([0x21, 0x10, 0x04, 0x60, 0x8c, 0x1c]),
    // The most that it can take, 6144 bits a channel in each frame, and the boxes.
    maxBitsPerSecond: 584_000,
  },
};

/** The AudioSpecificConfig of stereo AAC-LC in frames of 1024, at the two rates that are served. */
function stereoConfig(sampleRate: number): Buffer | undefined {
  const frequencyIndex = { 48000: 3, 44100: 4 }[sampleRate];
  return frequencyIndex === undefined ? undefined : u16((2 << 11) | (frequencyIndex << 7) | (2 << 3));
}

/** AAC in ADTS has no extradata and is never copied: a broadcast may change its channels at any frame. */
function isStereoAac({ codec, profile, sampleRate, extradata }: AudioStreamParameters): boolean {
  const config = extradata?.subarray(0, 2);
  const isPlain = codec === 'aac' && profile === LOW_COMPLEXITY_PROFILE;
  return isPlain && config !== undefined && stereoConfig(sampleRate)?.equals(config) === true;
}

/**
 * A remuxed broadcast may turn to mono or 5.1 under a stereo header, which stops a browser. Those
 * begin with a single channel, as the zeros of an unwritten file seem to.
 */
function isChannelPair(frame: Buffer): boolean {
  const [channelPair, data, fill] = [1, 4, 6];
  return [channelPair, data, fill].includes((frame[0] ?? 0) >> 5);
}

function esdsBox(audioSpecificConfig: Buffer, peakBitsPerSecond: number): Buffer {
  const mpeg4AudioStream = Buffer.from([0x40, 0x15, 0, 0, 0]);
  const decoder = descriptor(
    4,
    mpeg4AudioStream,
    u32(peakBitsPerSecond, 0),
    descriptor(5, audioSpecificConfig),
  );
  return fullBox('esds', 0, 0, descriptor(3, zeros(3), decoder, descriptor(6, Buffer.from([2]))));
}

/** An MPEG-4 descriptor of under 128 bytes. */
function descriptor(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from([tag, body.length]), body]);
}
