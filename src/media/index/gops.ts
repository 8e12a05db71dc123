import { SAMPLE_ENTRY_BYTES } from '../cmaf/fragment.js';
import { toTicks } from '../ticks.js';

/** Keyframes closer than this are of no use for cuts, and an all-intra film has 200,000. */
export const MIN_GROUP_TICKS = toTicks(0.45);

/** A keyframe and the frames up to the next one that is listed. */
export interface Group {
  ticks: number;
  /** Where it begins in the file. */
  byte: number;
  /** At least what it would take in a segment. */
  sizeBytes: number;
}

export interface TrackIndex {
  groups: Group[];
  /** When the last frame ends. */
  endTicks: number;
  /** False if anything seen would keep a group from being copied whole into a segment. */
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

/** Boils a track's packets, given in decode order, down to its groups. */
export class GroupCollector implements TrackIndex {
  readonly groups: Group[] = [];
  endTicks = -Infinity;
  isClean = true;
  #latestTicks = -Infinity;

  add(packet: IndexedPacket): void {
    let group = this.groups.at(-1);
    if (packet.isKey && packet.ticks >= (group?.ticks ?? -Infinity) + MIN_GROUP_TICKS) {
      this.isClean &&= !group || packet.ticks > this.#latestTicks;
      group = { ticks: packet.ticks, byte: packet.byte, sizeBytes: 0 };
      this.groups.push(group);
    }
    if (group) {
      // A frame shown before its keyframe leans on the group before: the group is open.
      this.isClean &&= packet.ticks >= group.ticks && !packet.isHidden;
      group.sizeBytes += packet.sizeBytes + SAMPLE_ENTRY_BYTES;
    }
    if (!packet.isHidden && packet.ticks >= this.#latestTicks) {
      this.#latestTicks = packet.ticks;
      this.endTicks = packet.ticks + Math.max(1, packet.durationTicks);
    }
  }
}

/** The highest rate among the spans between cuts, counting each group in the span where it begins. */
export function peakBitsPerSecond(groups: readonly Group[], cutTicks: readonly number[]): number {
  let peak = 0;
  let next = 0;
  for (let cut = 1; cut < cutTicks.length; cut++) {
    const endTicks = cutTicks[cut] ?? 0;
    let bytes = 0;
    for (let group = groups[next]; group && group.ticks < endTicks; group = groups[++next]) {
      bytes += group.sizeBytes;
    }
    peak = Math.max(peak, (8 * bytes * toTicks(1)) / (endTicks - (cutTicks[cut - 1] ?? 0)));
  }
  return Math.ceil(peak);
}

/** Where in the file each cut is, taking a group's bytes to be spread evenly over its time. It never goes back. */
export function bytesAtCuts(
  groups: readonly Group[],
  cutTicks: readonly number[],
  fileBytes: number,
): number[] | undefined {
  const last = groups.at(-1);
  if (!last || groups.some(({ byte }) => byte < 0)) {
    return undefined;
  }
  // The other tracks take room too, and after them may come the index.
  const end = { ticks: cutTicks.at(-1) ?? 0, byte: Math.min(fileBytes, last.byte + 2 * last.sizeBytes) };
  let [next, reached] = [1, 0];
  return cutTicks.map((ticks) => {
    while ((groups[next]?.ticks ?? Infinity) <= ticks) {
      next++;
    }
    const [from = last, to = end] = [groups[next - 1], groups[next]];
    const share = Math.min(1, Math.max(0, (ticks - from.ticks) / Math.max(1, to.ticks - from.ticks)));
    reached = Math.max(reached, Math.round(from.byte + share * (to.byte - from.byte)));
    return reached;
  });
}
