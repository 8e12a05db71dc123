import type { LadderCodec } from './codecs/table.js';
import { ladderFacts } from './copied-rung.js';
import { type EncodingProfile, MAX_HEIGHT, MIN_HEIGHT } from './encoding-profile.js';
import { type LadderFacts, type PlannedRung, planLadder } from './ladder.js';
import { planTimeline } from './presentation.js';
import { revisionSuffix } from './revisions.js';
import type { SourceInfo } from './source-info.js';

/**
 * Within an asset version an id means one encoding, whatever ladder lists it. The rungs of the base ladder
 * have the plain ids. Any other says which height yields it, so that a node which lacks it can plan it:
 *
 * - `540p` fits the box of 540 lines, or is the source's own size.
 * - `402p-in540` fits the box that it names. A wide film needs this, and so does an id that is taken.
 * - `480p-top480` is what that height yields only as a ladder's top, where no frame rate is halved.
 */
const RUNG_ID = /^(\d{1,4})p(?:-(?:in|top)(\d{2,4}))?(?:-|$)/;

/** The encoded rungs of one source under any ladder, with their ids. It reads nothing and opens no encoder. */
export class RungNames {
  readonly #source: SourceInfo;
  readonly #base: EncodingProfile;
  readonly #facts: LadderFacts | undefined;

  /** @param base The asset version's profile. */
  constructor(source: SourceInfo, base: EncodingProfile) {
    this.#source = source;
    this.#base = base;
    this.#facts = source.video && ladderFacts(source, source.video, planTimeline(source, base));
  }

  /** Best first. */
  rungsOf(ladder: readonly number[], codec: LadderCodec): Omit<PlannedRung, 'replacesRemux'>[] {
    const { container, video, videoCopy } = this.#source;
    return this.#plan(ladder, codec).map((planned) => {
      const { replacesRemux, ...rung } = planned;
      const isCorrected = video?.captionChannels !== undefined || rung.encoding.frameStep !== undefined;
      const own = { revision: isCorrected ? video?.rungRevision : undefined };
      const name = rung.id.replace(/^\d+p/, (size) => size + this.#qualifier(planned, ladder));
      return {
        ...rung,
        id: name + revisionSuffix(container, video, own, replacesRemux ? videoCopy : undefined),
      };
    });
  }

  #qualifier(rung: PlannedRung, ladder: readonly number[]): string {
    const { codec, id, width, height } = rung;
    const isIn = (heights: readonly number[]) =>
      this.#plan(heights, codec).some((other) => JSON.stringify(other) === JSON.stringify(rung));
    if (isIn(this.#base.ladder)) {
      return '';
    }
    const isTaken = this.#plan(this.#base.ladder, codec).some((other) => other.id === id);
    const side = Math.min(width, height);
    if (!isTaken && isIn(side < MIN_HEIGHT ? [MAX_HEIGHT] : [MAX_HEIGHT, side])) {
      return '';
    }
    const box = [MAX_HEIGHT, ...ladder].find((each) => isIn([MAX_HEIGHT, each]));
    return box === undefined ? `-top${Math.max(...ladder)}` : `-in${box}`;
  }

  #plan(ladder: readonly number[], codec: LadderCodec): PlannedRung[] {
    return this.#facts ? planLadder(this.#facts, { ...this.#base, ladder }, codec) : [];
  }
}

/** The heights that may have yielded a rung, by its id. Empty for any other rendition. */
export function heightsNamedBy(renditionId: string): number[] {
  const [, side, box = side] = RUNG_ID.exec(renditionId) ?? [];
  const named = [Number(box)].filter((height) => height >= MIN_HEIGHT && height <= MAX_HEIGHT);
  return side === undefined ? [] : [MAX_HEIGHT, ...named];
}
