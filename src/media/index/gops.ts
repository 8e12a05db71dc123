import { SAMPLE_ENTRY_BYTES } from '../cmaf/fragment.js';
import type { CopyObstacle } from '../copy-obstacles.js';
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
  /** About how much of that size is other tracks', where the index cannot tell them apart. */
  audioBytes?: number | undefined;
  /** Set if it is open: the size of its keyframe, which the segment before it has to repeat. */
  repeatedBytes?: number | undefined;
  /** It is known that it cannot be copied. */
  needsEncoding?: boolean | undefined;
}

export interface TrackIndex {
  gops: Gop[];
  /** When the last frame ends. */
  endTicks: number;
  /** Whether every GOP that was seen is closed, and can be copied as it is. */
  isClean: boolean;
  /** Set if there is no point in copying any. */
  obstacle?: CopyObstacle | undefined;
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
  obstacle: CopyObstacle | undefined;
  #latestTicks = -Infinity;
  #keyframe: IndexedPacket | undefined;
  /** Whether the present GOP has had a hidden frame, on which a later one may lean. */
  #hasHidden = false;

  add(packet: IndexedPacket): void {
    let gop = this.gops.at(-1);
    if (packet.isKey && packet.ticks >= (gop?.ticks ?? -Infinity) + MIN_GOP_TICKS) {
      this.isClean &&= !gop || packet.ticks > this.#latestTicks;
      gop = { ticks: packet.ticks, byte: packet.byte, sizeBytes: 0 };
      this.gops.push(gop);
      this.#keyframe = packet;
      this.#hasHidden = false;
    }
    if (gop) {
      this.#addTo(gop, packet);
    }
    if (!packet.isHidden && packet.ticks >= this.#latestTicks) {
      this.#latestTicks = packet.ticks;
      this.endTicks = packet.ticks + Math.max(1, packet.durationTicks);
    }
  }

  /** The packet that was added last keeps its GOP from being copied. */
  spoil(): void {
    const gop = this.gops.at(-1);
    this.isClean = false;
    if (gop) {
      gop.needsEncoding = true;
    }
  }

  /** A frame that is shown before its keyframe makes the GOP open, and is served with the GOP before. */
  #addTo(gop: Gop, { ticks, sizeBytes, isHidden }: IndexedPacket): void {
    const isLeading = ticks < gop.ticks;
    const servedWith = isLeading ? this.gops.at(-2) : gop;
    this.isClean &&= !isLeading && !isHidden;
    this.#hasHidden ||= isHidden && !isLeading;
    if (isLeading) {
      gop.repeatedBytes = (this.#keyframe?.sizeBytes ?? 0) + SAMPLE_ENTRY_BYTES;
    }
    if (servedWith) {
      servedWith.sizeBytes += sizeBytes + SAMPLE_ENTRY_BYTES;
      servedWith.needsEncoding ||= this.#hasHidden && !isHidden;
    }
  }
}

/** The bytes of each span between segment boundaries, counting each GOP in the span where it begins. */
export function spanBytes(gops: readonly Gop[], boundaryTicks: readonly number[]): number[] {
  let next = 0;
  return boundaryTicks.slice(1).map((endTicks) => {
    let bytes = 0;
    for (let gop = gops[next]; gop && gop.ticks < endTicks; gop = gops[++next]) {
      bytes += gop.sizeBytes;
    }
    return bytes + (gops[next]?.repeatedBytes ?? 0);
  });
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
