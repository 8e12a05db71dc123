import { LRUCache } from 'lru-cache';
import { atMost } from '../at-most.js';
import { SYSTEM_CLOCK } from '../clock.js';
import { USUAL_SHARE_OF_PEAK } from '../media/manifest/bandwidth.js';
import { endTicksOf, segmentSeconds } from '../media/renditions.js';
import { toSeconds } from '../media/ticks.js';
import type { Title } from '../media/title.js';
import type { PlayableRef } from './fill/object-spec.js';

/** The usual share counts as this many bytes of segments. */
const GUESS_BYTES = 1e6;

interface OpenedTitle {
  path: string;
  openedMs: number;
  sourceBytes: number;
  copiedBytes: number;
  peakBytes: number;
}

/** Estimates what encoding a library's whole ladder in advance would take, from the titles that have been opened. */
export class LadderSizes {
  readonly #titles = new LRUCache<string, OpenedTitle>(atMost(10_000));
  #made = { bytes: USUAL_SHARE_OF_PEAK * GUESS_BYTES, peakBytes: GUESS_BYTES };

  noteTitle(path: string, title: Title): void {
    const { sizeBytes } = title.container;
    const isCopied = title.rungs.some(({ kind }) => kind === 'remux');
    // A copied rung and its audio take about what the source does.
    const encoded = [
      ...title.rungs.filter(({ kind }) => kind === 'encoded'),
      ...title.audio.filter(({ copied }) => !(copied && isCopied)),
    ];
    const bitsPerSecond = encoded.reduce((sum, { peakBitsPerSecond }) => sum + peakBitsPerSecond, 0);
    const peakBytes = (bitsPerSecond * toSeconds(endTicksOf(title))) / 8;
    this.#titles.set(path, {
      path,
      openedMs: SYSTEM_CLOCK.now(),
      sourceBytes: sizeBytes,
      copiedBytes: isCopied ? sizeBytes : 0,
      peakBytes,
    });
  }

  /** The titles that were opened last. */
  opened(): OpenedTitle[] {
    return [...this.#titles.values()];
  }

  noteSegment({ title, rendition, index }: PlayableRef, bytes: number): void {
    if (rendition.kind === 'encoded') {
      this.#made.bytes += bytes;
      this.#made.peakBytes += (rendition.peakBitsPerSecond * segmentSeconds(title, rendition, index)) / 8;
    }
  }

  /** @param unsized Files whose size the origin does not list. They are taken to be like those opened. */
  estimate(library: { bytes: number; unsized: number }): {
    ladderBytes: number | undefined;
    titlesSampled: number;
  } {
    const titles = this.opened();
    const share = this.#made.bytes / this.#made.peakBytes;
    const sourceBytes = titles.reduce((sum, title) => sum + title.sourceBytes, 0);
    const ladderBytes = titles.reduce((sum, title) => sum + title.copiedBytes + share * title.peakBytes, 0);
    const scale = library.bytes / sourceBytes + library.unsized / titles.length;
    return {
      ladderBytes: titles.length > 0 ? Math.round(scale * ladderBytes) : undefined,
      titlesSampled: titles.length,
    };
  }
}
