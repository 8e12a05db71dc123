import { NEIGHBOURS } from './mesh.js';
import { AV1_ENCODE_FACTOR, cpuSecondsFor, FRAMES_PER_SECOND } from './prices.js';
import type { Sites } from './sites.js';
import type { Workload } from './workload.js';

/** What the figures rest on that the log does not say, as sentences. */
export function assumptionsOf(workload: Workload, sites: Sites | undefined, alpha: number): string[] {
  const { format, library, busyHour, notes } = workload;
  const sentences = [
    !format.hasSizes &&
      'No sizes were found, so each object has size 1 and a cache size is a number of objects. If a column has them, name it with --columns size=NAME.',
    ...(library.titles > 0
      ? videoAssumptions(workload, alpha)
      : ['No HLS or DASH segments were recognised, so a miss costs its size at the origin and no CPU.']),
    `The cache starts empty${busyHour?.isFirst ? ', and the busy hour includes filling it' : ''}. Nothing expires.`,
    ...notes,
    sites?.note,
    sites &&
      `Links carry 1 Gb/s and the origin 100 Mb/s. A miss goes to the nearest copy, and a node values its own for itself and its ${NEIGHBOURS} nearest.`,
  ];
  return sentences.filter((sentence) => typeof sentence === 'string');
}

function videoAssumptions({ library, catalogue }: Workload, alpha: number): (string | false)[] {
  const milliseconds = (decodedMegapixels: number, encodedMegapixels: number) =>
    (1000 * cpuSecondsFor(decodedMegapixels, encodedMegapixels)).toFixed(1);
  return [
    `Segments last ${library.segmentSeconds.join(' or ')} s (--segment-seconds), and are made on demand. Any other miss costs its size at the origin.`,
    library.sourceHeight > 0 &&
      `Sources are H.264 of ${library.sourceHeight}p, or a title's best rendition if higher, at ${FRAMES_PER_SECOND} frames a second. A rendition that matches its source is copied, and the others are encoded.`,
    library.guessedHeights > 0 &&
      `The height of ${library.guessedHeights} of the renditions is not in their URLs, and is estimated from their bit rate.`,
    `A megapixel takes ${milliseconds(1, 0)} ms of CPU to decode and ${milliseconds(0, 1)} ms to encode, as the server assumes until it has measured.`,
    catalogue.renditions.some(({ extraCodec }) => extraCodec) &&
      `A copy such as source-hevc gives its source's codec, costs CPU by its bytes, and is never derived from. AV1 takes ${AV1_ENCODE_FACTOR} times the CPU to encode. Of surround, only 5.1 AAC is encoded.`,
    'A segment that cannot be made from a cached higher one reads its stretch of the source from the origin. Sources are not cached.',
    alpha === 0.5
      ? 'CPU and origin bandwidth count equally, in what RAC keeps and in the share saved.'
      : `Origin bandwidth weighs ${alpha} (--alpha) and CPU the rest, in what RAC keeps and in the share saved.`,
  ];
}
