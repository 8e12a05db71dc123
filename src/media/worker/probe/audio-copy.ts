import { type AudioBlock, findFrameGrid } from '../../audio-frame-grid.js';
import type { AudioStreamParameters } from '../../codecs/codec.js';
import { AUDIO_CODECS, type CopyableAudio, findCopyableAudio } from '../../codecs/table.js';
import { FrameJoiner } from '../audio/frame-copier.js';

/** A recording may begin with a broken packet or two. */
const MIN_COPYABLE_SHARE = 0.8;

export interface HeadPacket {
  data: Buffer;
  ticks: number | undefined;
}

export interface AudioCopyCandidate extends CopyableAudio {
  /** How long the source's packets are. */
  packetSamples: number;
  /** Where its frames begin, as in a `FrameGrid`. */
  phaseAt(zeroTicks: number): number;
}

/** Finds from a track's first packets whether it can be copied. If its layout changes, that is in the widest. */
export function findCopyCandidate(
  stream: AudioStreamParameters,
  packets: readonly HeadPacket[],
): AudioCopyCandidate | undefined {
  const known = packets.flatMap((packet) => {
    const found = findCopyableAudio(stream, packet.data);
    return found ? { ...packet, found } : [];
  });
  const widest = known.toSorted((one, other) => other.found.channels - one.found.channels)[0]?.found;
  if (!widest || known.length < MIN_COPYABLE_SHARE * packets.length) {
    return undefined;
  }
  const { frameSamples } = AUDIO_CODECS[widest.codec];
  const joiner = new FrameJoiner(frameSamples);
  let packetSamples = frameSamples;
  const frames = known.flatMap(({ data, ticks, found }) => {
    const packet = AUDIO_CODECS[found.codec].copy.unpack(data, found);
    packetSamples = packet?.samples ?? packetSamples;
    return packet ? joiner.push(packet, ticks).map((frame) => frame.ticks) : [];
  });
  const phaseAt = (zeroTicks: number) => {
    const blocks = frames.map(
      (ticks): AudioBlock => ({
        ticks: ticks === undefined ? undefined : ticks - zeroTicks,
        samples: frameSamples,
        afterLoss: false,
      }),
    );
    return findFrameGrid(blocks, stream.sampleRate, frameSamples).phase;
  };
  return frames.length > 0 ? { ...widest, packetSamples, phaseAt } : undefined;
}
