import {
  AUDIO_MEGAPIXELS,
  COPY_MEGAPIXELS,
  FULL_HD_BITS_PER_SECOND,
  RATE_EXPONENT,
} from '../policy/model/constants.js';
import { CostModel } from '../policy/model/cost-model.js';
import { type Ladder, MAX_VERSIONS, type SegmentPosition, type Version } from '../policy/model/graph.js';
import { type Catalogue, NONE, type SeenRendition } from './catalogue.js';

/** A log does not say what its segments cost to make. All that is assumed in its place is here. */

export const FRAMES_PER_SECOND = 30;
export const SEGMENT_SECONDS = { weir: 2, other: 6 };
const HEIGHTS = [144, 240, 360, 480, 720, 1080, 1440, 2160];
const COSTS = new CostModel();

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
    const measured = catalogue.renditions.map((seen, index): Measured => {
      const bytes = seen.objects.reduce((sum, object) => sum + catalogue.largestBytesOf(object), 0);
      const meanBytes = bytes / seen.objects.length;
      const seconds = segmentSeconds ?? SEGMENT_SECONDS[seen.isWeirs ? 'weir' : 'other'];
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
    this.segmentSeconds = [...new Set(measured.map(({ seconds }) => seconds))];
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
    const shape = renditions.map(({ kind, height }) => (kind === 'audio' ? kind : height));
    const ladder = `${sourceHeight} ${isCopied} ${shape.join()}`;
    const versions =
      this.ladders.get(ladder) ??
      renditions.map(({ kind, height }, version) =>
        kind === 'audio'
          ? audioVersion(top.kind === 'audio' ? 0 : 1)
          : videoVersion(version === 0 && isCopied ? undefined : height, sourceHeight),
      );
    this.ladders.set(ladder, versions);
    const scale = top.kind === 'source' ? 1 : (sourceHeight / top.height) ** (2 * RATE_EXPONENT);
    const slots = Math.max(
      this.#giveSlots(renditions.filter(({ kind }) => kind === 'audio')),
      this.#giveSlots(renditions.filter(({ kind }) => kind !== 'audio')),
    );
    const title = String(top.title);
    for (const [version, { index, kind, meanBytes, seconds }] of renditions.entries()) {
      const sourceBytes = Math.round(kind === 'audio' ? meanBytes : scale * top.meanBytes);
      const place = { title, ladder, version, slots, sourceBytes, effort: seconds };
      this.#renditions[index] = { ...place, titleNumber: top.title, versions };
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

function bestFirst(one: Measured, other: Measured): number {
  const rank = ({ kind }: Measured) => ['source', 'video', 'audio'].indexOf(kind);
  return rank(one) - rank(other) || other.height - one.height || other.meanBytes - one.meanBytes;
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

function cpuSecondsFor(decodedMegapixels: number, encodedMegapixels: number): number {
  return COSTS.predict({ codec: 'h264', decodedMegapixels, encodedMegapixels });
}

function audioVersion(track: number): Version {
  const fromSourceSeconds = cpuSecondsFor(AUDIO_MEGAPIXELS, 0);
  return { track, fromSourceSeconds, decodeSeconds: Infinity, encodeSeconds: Infinity };
}

/** Priced by the second. @param height Unset for a copy of the source's stream. */
function videoVersion(height: number | undefined, sourceHeight: number): Version {
  const megapixels = (lines: number) => ((16 / 9) * lines * lines * FRAMES_PER_SECOND) / 1e6;
  const decodeSeconds = cpuSecondsFor(megapixels(height ?? sourceHeight), 0);
  if (height === undefined) {
    return {
      track: 0,
      fromSourceSeconds: cpuSecondsFor(COPY_MEGAPIXELS, 0),
      decodeSeconds,
      encodeSeconds: Infinity,
    };
  }
  return {
    track: 0,
    fromSourceSeconds: cpuSecondsFor(megapixels(sourceHeight), megapixels(height)),
    decodeSeconds,
    encodeSeconds: cpuSecondsFor(0, megapixels(height)),
  };
}
