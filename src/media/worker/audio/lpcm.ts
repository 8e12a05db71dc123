import type { LpcmAnchor } from '../../source-info.js';
import { nearestSample, toSamples, toTicks } from '../../ticks.js';
import type { SourcePacket } from '../libav/demuxer.js';

/**
 * A DVD's LPCM has no sync words. Its packets may begin within a block of samples, and bear the time
 * of a later sample. So the probe counts the samples and notes anchors, and a job counts on from one.
 */

const HEADER_BYTES = 3;
const SAMPLE_RATES = [48_000, 96_000, 44_100, 32_000];
const ANCHOR_SECONDS = 2;
/** Timestamps that stray further than this from the count mark a gap. */
const GAP_SECONDS = 0.05;

interface BlockShape {
  sampleRate: number;
  sizeBytes: number;
  samples: number;
}

/** Samples of 20 and 24 bits are stored in groups of four, counted across the channels. */
function readShape(packet: Buffer): BlockShape {
  const format = packet[1] ?? 0;
  const bits = 16 + 4 * (format >> 6);
  const channels = 1 + (format & 7);
  const samples = bits === 16 || channels % 4 === 0 ? 1 : channels === 2 ? 2 : 4;
  const sampleRate = SAMPLE_RATES[(format >> 4) & 3] ?? 48_000;
  return { sampleRate, samples, sizeBytes: (samples * channels * bits) / 8 };
}

/** Takes all of a stream's packets, in order. */
export class LpcmCounter {
  readonly #anchors: { byte: number; skipBytes: number; runTicks: number; samples: number }[] = [];
  /** Where the samples last began without a gap, and how many whole blocks have given since. */
  #run: { ticks: number; samples: number } | undefined;
  #leftoverBytes = 0;
  #splitsBlocks = false;
  #straySamples = 0;

  add(packet: Buffer, byte: number, ticks: number): void {
    const shape = readShape(packet);
    const skipBytes = (shape.sizeBytes - (this.#leftoverBytes % shape.sizeBytes)) % shape.sizeBytes;
    const stray =
      this.#run && Math.abs(toSamples(ticks - this.#run.ticks, shape.sampleRate) - this.#run.samples);
    const goesOn = stray !== undefined && stray <= GAP_SECONDS * shape.sampleRate;
    const run = goesOn && this.#run ? this.#run : { ticks, samples: 0 };
    const samples = run.samples + (skipBytes > 0 ? shape.samples : 0);
    if (!goesOn || samples - (this.#anchors.at(-1)?.samples ?? 0) >= ANCHOR_SECONDS * shape.sampleRate) {
      this.#anchors.push({ byte, skipBytes, runTicks: run.ticks, samples });
    }
    const bytes = this.#leftoverBytes + Math.max(0, packet.length - HEADER_BYTES);
    run.samples += Math.floor(bytes / shape.sizeBytes) * shape.samples;
    this.#run = run;
    this.#leftoverBytes = bytes % shape.sizeBytes;
    this.#splitsBlocks ||= skipBytes > 0;
    this.#straySamples = Math.max(this.#straySamples, goesOn ? stray : 0);
  }

  /** Undefined where a frame grid of this step places every packet rightly without them. */
  anchors(zeroTicks: number, sampleRate: number, gridStep: number): LpcmAnchor[] | undefined {
    if (!this.#splitsBlocks && this.#straySamples < Math.max(1, gridStep / 2)) {
      return undefined;
    }
    return this.#anchors.map(({ byte, skipBytes, runTicks, samples }) => ({
      byte,
      skipBytes,
      sample: nearestSample(runTicks - zeroTicks, sampleRate) + samples,
    }));
  }
}

/** Rewrites packets to hold whole blocks, timed to the sample. */
export class LpcmAligner {
  readonly #anchors: Map<number, LpcmAnchor>;
  readonly #sampleRate: number;
  #next: { sample: number; leftover: Buffer } | undefined;

  constructor(anchors: readonly LpcmAnchor[], sampleRate: number) {
    this.#anchors = new Map(anchors.map((anchor) => [anchor.byte, anchor]));
    this.#sampleRate = sampleRate;
  }

  /** Undefined until an anchor is reached, and for a packet that completes no block. */
  align(read: SourcePacket): SourcePacket | undefined {
    const { packet } = read;
    const data = packet.data ?? Buffer.alloc(0);
    const shape = readShape(data);
    const anchor = this.#anchors.get(read.byte);
    const held = this.#next?.leftover ?? Buffer.alloc(0);
    const dueSample = this.#next && this.#next.sample + (held.length > 0 ? shape.samples : 0);
    const restarts = anchor !== undefined && anchor.sample !== dueSample;
    const sample = restarts ? anchor.sample : this.#next?.sample;
    if (sample === undefined) {
      return undefined;
    }
    const body = restarts
      ? data.subarray(HEADER_BYTES + anchor.skipBytes)
      : Buffer.concat([held, data.subarray(HEADER_BYTES)]);
    const blocks = Math.floor(body.length / shape.sizeBytes);
    const samples = (blocks * shape.samples * this.#sampleRate) / shape.sampleRate;
    this.#next = { sample: sample + samples, leftover: body.subarray(blocks * shape.sizeBytes) };
    const ticks = toTicks(sample / this.#sampleRate);
    packet.data = Buffer.concat([data.subarray(0, HEADER_BYTES), body.subarray(0, blocks * shape.sizeBytes)]);
    packet.pts = BigInt(ticks);
    return blocks > 0 ? { ...read, ticks, durationTicks: toTicks(samples / this.#sampleRate) } : undefined;
  }

  reset(): void {
    this.#next = undefined;
  }
}
