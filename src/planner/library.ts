import { copyEffort, FULL_HD_BITS_PER_SECOND, RATE_EXPONENT } from '../policy/model/constants.js';
import { cpuToMake, type Ladder, MAX_VERSIONS, type SegmentPosition } from '../policy/model/graph.js';
import { type Catalogue, NONE, type SeenRendition } from './catalogue.js';
import { priceLadder } from './prices.js';
import { FIRST_EDGE_NUMBER } from './weir-urls.js';

export const SEGMENT_SECONDS = { weir: 2, other: 6 };
/** Weir copies no segment longer than about 12 s. */
const MAX_STRIDE = 6;
const HEIGHTS = [144, 240, 360, 480, 720, 1080, 1440, 2160];

interface Measured extends SeenRendition {
  index: number;
  meanBytes: number;
  seconds: number;
  height: number;
}

/** All of a segment's place but its slot. */
export interface Rendition extends Omit<SegmentPosition, 'slot' | 'span'> {
  titleNumber: number;
  versions: Ladder;
  /** The length of a segment. */
  seconds: number;
  /** Whether any other can be derived from it. */
  hasDerivatives: boolean;
}

/** The log's segments as Weir would make them: in titles, each with a source and a ladder. */
export class LogLibrary {
  readonly ladders = new Map<string, Ladder>();
  readonly titles: number;
  /** Of the titles' sources, unless a title shows a higher one. */
  readonly sourceHeight: number;
  /** Video renditions whose names do not give their height. */
  readonly guessedHeights: number;
  readonly segmentSeconds: number[];
  readonly #catalogue: Catalogue;
  readonly #renditions: (Rendition | undefined)[];

  /** Gives each segment in the catalogue its slot. */
  constructor(catalogue: Catalogue, segmentSeconds: number | undefined) {
    this.#catalogue = catalogue;
    this.#renditions = catalogue.renditions.map(() => undefined);
    const plainSecondsOf = ({ isWeirs }: SeenRendition) =>
      segmentSeconds ?? SEGMENT_SECONDS[isWeirs ? 'weir' : 'other'];
    const strides = keyframeStrides(catalogue);
    const measured = catalogue.renditions.map((seen, index): Measured => {
      const bytes = seen.objects.reduce((sum, object) => sum + catalogue.largestBytesOf(object), 0);
      const meanBytes = bytes / seen.objects.length;
      const seconds = plainSecondsOf(seen) * (seen.followsKeyframes ? (strides.get(seen.title) ?? 1) : 1);
      return {
        ...seen,
        index,
        meanBytes,
        seconds,
        height: seen.height ?? heightAt((8 * meanBytes) / seconds),
      };
    });
    const titles: Measured[][] = [];
    for (const rendition of measured.toSorted(bestFirst)) {
      titles[rendition.title] ??= [];
      titles[rendition.title]?.push(rendition);
    }
    this.titles = titles.length;
    this.segmentSeconds = [...new Set(measured.map(plainSecondsOf))];
    this.guessedHeights = catalogue.renditions.filter(
      ({ kind, height }) => kind !== 'audio' && !height,
    ).length;
    this.sourceHeight = usualTop(titles);
    for (const renditions of titles) {
      this.#addTitle(renditions.slice(0, MAX_VERSIONS));
    }
  }

  renditionOf(object: number): Rendition | undefined {
    const index = this.#catalogue.renditionOf(object);
    return index === NONE ? undefined : this.#renditions[index];
  }

  #addTitle(renditions: readonly Measured[]): void {
    const [top] = renditions;
    if (!top) {
      return;
    }
    const tallest = Math.max(...renditions.map(({ kind, height }) => (kind === 'audio' ? 0 : height)));
    const sourceHeight = Math.max(tallest, top.kind === 'source' ? 0 : this.sourceHeight);
    // Weir names the rung that it copies. Elsewhere the best of the source's height stands for it.
    const isCopied = top.kind === 'source' || (!top.isWeirs && top.height === sourceHeight);
    const shape = renditions.map(({ kind, height, extraCodec }) => [
      kind,
      kind === 'audio' ? 0 : height,
      extraCodec,
    ]);
    const ladder = `${sourceHeight} ${isCopied} ${shape.join()}`;
    const source = {
      height: sourceHeight,
      codec: top.kind === 'source' ? top.extraCodec : undefined,
      isCopied,
    };
    const versions = this.ladders.get(ladder) ?? priceLadder(renditions, source);
    this.ladders.set(ladder, versions);
    const scale = top.kind === 'source' ? 1 : (sourceHeight / top.height) ** (2 * RATE_EXPONENT);
    const slots = Math.max(
      this.#giveSlots(renditions.filter(({ kind }) => kind === 'audio')),
      this.#giveSlots(renditions.filter(({ kind }) => kind !== 'audio')),
    );
    const title = String(top.title);
    for (const [version, { index, kind, extraCodec, meanBytes, seconds }] of renditions.entries()) {
      const sourceBytes = Math.round(
        kind === 'audio' ? meanBytes : scale * top.meanBytes * (seconds / top.seconds),
      );
      const effort = seconds * (kind === 'source' && extraCodec ? copyEffort(meanBytes, seconds) : 1);
      const place = { title, ladder, version, slots, sourceBytes, effort };
      const hasDerivatives = versions.some(
        (_, other) => other > version && cpuToMake(versions, version, other) < Infinity,
      );
      this.#renditions[index] = { ...place, titleNumber: top.title, versions, seconds, hasDerivatives };
    }
  }

  /** Numbers may start anywhere, or be times, so a slot is a number's rank in its track. Returns how many there are. */
  #giveSlots(track: readonly Measured[]): number {
    const catalogue = this.#catalogue;
    const objects = track.flatMap((rendition) => rendition.objects);
    objects.sort((one, other) => catalogue.positionOf(one) - catalogue.positionOf(other));
    let slots = 0;
    let last = NONE;
    for (const object of objects) {
      if (catalogue.positionOf(object) !== last) {
        slots++;
      }
      last = catalogue.positionOf(object);
      catalogue.setPosition(object, slots - 1);
    }
    return slots;
  }
}

/**
 * For each of Weir's titles, how many plain segments one that is cut at keyframes lasts.
 * Viewers take audio along with it, so the highest numbers of the two are at about the same time.
 */
function keyframeStrides(catalogue: Catalogue): Map<number, number> {
  const [audioCounts, videoCounts] = [new Map<number, number>(), new Map<number, number>()];
  for (const { title, kind, followsKeyframes, objects } of catalogue.renditions) {
    const counts = followsKeyframes ? videoCounts : kind === 'audio' ? audioCounts : undefined;
    counts?.set(
      title,
      objects
        .map((object) => catalogue.positionOf(object))
        .filter((number) => number < FIRST_EDGE_NUMBER)
        .reduce((most, number) => Math.max(most, number + 1), counts.get(title) ?? 1),
    );
  }
  const strideOf = (title: number, count: number) => Math.round((audioCounts.get(title) ?? 0) / count);
  return new Map(
    [...videoCounts].map(([title, count]) => [
      title,
      Math.min(MAX_STRIDE, Math.max(1, strideOf(title, count))),
    ]),
  );
}

/** Of two rungs of one height, H.264 comes first, since the other can be derived from it. */
function bestFirst(one: Measured, other: Measured): number {
  const rank = ({ kind }: Measured) => ['source', 'video', 'audio'].indexOf(kind);
  const isExtra = ({ extraCodec }: Measured) => Number(extraCodec !== undefined);
  return (
    rank(one) - rank(other) ||
    other.height - one.height ||
    isExtra(one) - isExtra(other) ||
    other.meanBytes - one.meanBytes
  );
}

/** A title that few watch may never be seen at its best. So this is the median over segments, not titles. */
function usualTop(titles: readonly Measured[][]): number {
  const tops = titles
    .flatMap((renditions) => {
      const segments = renditions.reduce((sum, { objects }) => sum + objects.length, 0);
      return renditions[0] && renditions[0].kind !== 'audio'
        ? { height: renditions[0].height, segments }
        : [];
    })
    .sort((one, other) => one.height - other.height);
  let left = tops.reduce((sum, { segments }) => sum + segments, 0) / 2;
  for (const { height, segments } of tops) {
    left -= segments;
    if (left < 0) {
      return height;
    }
  }
  return 0;
}

function heightAt(bitsPerSecond: number): number {
  const height = 1080 * (bitsPerSecond / FULL_HD_BITS_PER_SECOND) ** (0.5 / RATE_EXPONENT);
  return HEIGHTS.reduce((best, each) => (Math.abs(each - height) < Math.abs(best - height) ? each : best));
}
