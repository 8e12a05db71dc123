import { SAMPLE_ENTRY_BYTES } from '../cmaf/fragment.js';
import { toTicks } from '../ticks.js';

/** Keyframes closer than this are of no use for segment boundaries, and an all-intra film has 200,000. */
export const MIN_GOP_TICKS = toTicks(0.45);

/** A keyframe and the frames up to the next one that is listed. */
export interface Gop {
  ticks: number;
  /** Where it begins in the file. */
  byte: number;
  /** At least what it would take in a segment. */
  sizeBytes: number;
}

export interface TrackIndex {
  gops: Gop[];
  /** When the last frame ends. */
  endTicks: number;
  /** False if anything seen would keep a GOP from being copied whole into a segment. */
  isClean: boolean;
}

export interface IndexedPacket {
  ticks: number;
  durationTicks: number;
  byte: number;
  sizeBytes: number;
  isKey: boolean;
  /** Needed for decoding, but cut from view by an edit list. */
  isHidden: boolean;
}

/** Boils a track's packets, given in decode order, down to its GOPs. */
export class GopCollector implements TrackIndex {
  readonly gops: Gop[] = [];
  endTicks = -Infinity;
  isClean = true;
  #latestTicks = -Infinity;

  add(packet: IndexedPacket): void {
    let gop = this.gops.at(-1);
    if (packet.isKey && packet.ticks >= (gop?.ticks ?? -Infinity) + MIN_GOP_TICKS) {
      this.isClean &&= !gop || packet.ticks > this.#latestTicks;
      gop = { ticks: packet.ticks, byte: packet.byte, sizeBytes: 0 };
      this.gops.push(gop);
    }
    if (gop) {
      // A frame shown before its keyframe leans on the GOP before: the GOP is open.
      this.isClean &&= packet.ticks >= gop.ticks && !packet.isHidden;
      gop.sizeBytes += packet.sizeBytes + SAMPLE_ENTRY_BYTES;
    }
    if (!packet.isHidden && packet.ticks >= this.#latestTicks) {
      this.#latestTicks = packet.ticks;
      this.endTicks = packet.ticks + Math.max(1, packet.durationTicks);
    }
  }
}

/** The highest rate among the spans between segment boundaries, counting each GOP in the span where it begins. */
export function peakBitsPerSecond(gops: readonly Gop[], boundaryTicks: readonly number[]): number {
  let peak = 0;
  let next = 0;
  for (let boundary = 1; boundary < boundaryTicks.length; boundary++) {
    const endTicks = boundaryTicks[boundary] ?? 0;
    let bytes = 0;
    for (let gop = gops[next]; gop && gop.ticks < endTicks; gop = gops[++next]) {
      bytes += gop.sizeBytes;
    }
    peak = Math.max(peak, (8 * bytes * toTicks(1)) / (endTicks - (boundaryTicks[boundary - 1] ?? 0)));
  }
  return Math.ceil(peak);
}

/** Where in the file each boundary is, taking a GOP's bytes to be spread evenly over its time. It never goes back. */
export function bytesAtBoundaries(
  gops: readonly Gop[],
  boundaryTicks: readonly number[],
  fileBytes: number,
): number[] | undefined {
  const last = gops.at(-1);
  if (!last || gops.some(({ byte }) => byte < 0)) {
    return undefined;
  }
  // The other tracks take room too, and after them may come the index.
  const end = { ticks: boundaryTicks.at(-1) ?? 0, byte: Math.min(fileBytes, last.byte + 2 * last.sizeBytes) };
  let [next, reached] = [1, 0];
  return boundaryTicks.map((ticks) => {
    while ((gops[next]?.ticks ?? Infinity) <= ticks) {
      next++;
    }
    const [from = last, to = end] = [gops[next - 1], gops[next]];
    const share = Math.min(1, Math.max(0, (ticks - from.ticks) / Math.max(1, to.ticks - from.ticks)));
    reached = Math.max(reached, Math.round(from.byte + share * (to.byte - from.byte)));
    return reached;
  });
}
