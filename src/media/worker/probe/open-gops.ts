import type { GopSample } from '../../codecs/codec.js';
import { VIDEO_CODECS } from '../../codecs/table.js';
import type { Gop } from '../../index/gops.js';
import type { Demuxer } from '../libav/demuxer.js';
import type { Steps } from '../steps.js';
import type { CopyCandidate } from './copy-check.js';
import { readKeyframe } from './keyframe-survey.js';

/** A frame that reaches back past its keyframe does so soon after it. */
const TRIED_FRAMES = 16;

/** False if the encoder's open GOPs cannot be made to decode alone, so that a copy would have to encode them all. */
export function* canCloseGops(
  demuxer: Demuxer,
  stream: number,
  { codec, config }: CopyCandidate,
  gops: readonly Gop[],
  seeksByByte: boolean,
): Steps<boolean> {
  const { copy } = VIDEO_CODECS[codec];
  demuxer.select([stream]);
  const { codecpar } = demuxer.stream(stream);
  const repackage = copy.repackager(codecpar.extradata ?? Buffer.alloc(0), config, codecpar);
  for (const gop of [gops.length >> 1, 1].flatMap((place) => gops[place] ?? [])) {
    let read = yield* readKeyframe(demuxer, stream, gop, seeksByByte);
    const keyTicks = read?.ticks ?? -Infinity;
    const samples: GopSample[] = [];
    for (; read && samples.length < TRIED_FRAMES; read = demuxer.read()) {
      const { data, keyframe } = repackage(read.packet.data ?? Buffer.alloc(0));
      if (samples.length === 0 && keyframe !== 'open') {
        return true;
      }
      samples.push({ data, isLeading: (read.ticks ?? Infinity) < keyTicks });
      yield;
    }
    if (samples.length === 0 || copy.closeGop?.(config, samples)) {
      return true;
    }
  }
  return false;
}
