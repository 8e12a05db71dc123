import { PRIORITY } from '../media/protocol.js';
import { isExtra, renditionsOf, segmentCount } from '../media/renditions.js';
import { chooseRungs, ROTATORS } from '../media/rung-choice.js';
import { posterTrackOf, spriteOf } from '../media/thumbnails.js';
import type { Rendition, Title } from '../media/title.js';
import { isMediaName } from '../origin/media-types.js';
import type { Origin } from '../origin/origin.js';
import { type Skipped, walk } from '../origin/walk.js';
import { isProblem, Problem } from '../problem.js';
import type { Store } from '../store/store.js';
import { UNTRACED } from '../trace.js';
import { type ObjectSpec, type OpenTitle, segmentSpec, specFor, titleKey } from '../vod/fill/object-spec.js';
import { requesterUntil } from '../vod/fill/read-through.js';
import type { Refiner } from '../vod/refine/refiner.js';
import type { VodService } from '../vod/service.js';

export type WarmEvent =
  | { event: 'progress'; title: string; titleNumber: number; titles: number; done: number; total: number }
  /** Of a title, or of a folder or link that was left out. */
  | { event: 'failed'; title: string; detail: string }
  | ({ event: 'finished' } & WarmTotals);

interface WarmTotals {
  titles: number;
  failed: number;
  /** Folders that could not be listed. */
  unlisted: number;
  made: number;
  cached: number;
  /** Objects that were not on disk by the end of their title. */
  evicted: number;
  /** Set if that was asked for. */
  refined: { segments: number; savedBytes: number } | undefined;
}

export interface Selection {
  titles: string[];
  skipped: Skipped[];
}

/** Makes what viewers of titles would otherwise wait for, behind all viewers' work. */
export class Warmer {
  readonly #vod: VodService;
  readonly #origin: Origin;
  readonly #store: Store;
  readonly #refiner: Refiner;

  constructor(vod: VodService, origin: Origin, store: Store, refiner: Refiner) {
    this.#refiner = refiner;
    this.#vod = vod;
    this.#origin = origin;
    this.#store = store;
  }

  /** The title at a path, or all below it if it is a folder. `''` is the whole library. */
  async titlesAt(path: string): Promise<Selection> {
    // A web server may answer for a folder with its index page, so the name decides what to try first.
    const asTitle = () =>
      this.#vod.resolver.confirm(path).then((): Selection => ({ titles: [path], skipped: [] }));
    const [first, second] = isMediaName(path)
      ? [asTitle, () => this.#walk(path)]
      : [() => this.#walk(path), asTitle];
    return first().catch((error) =>
      isProblem(error, 'not-found') && path !== ''
        ? second().catch(() => Promise.reject(error))
        : Promise.reject(error),
    );
  }

  async warm(
    { titles, skipped }: Selection,
    report: (event: WarmEvent) => void,
    signal: AbortSignal,
    refines = false,
  ): Promise<void> {
    const unlisted = skipped.filter(({ isFailure }) => isFailure).length;
    const refined = refines ? { segments: 0, savedBytes: 0 } : undefined;
    const totals = { titles: titles.length, failed: 0, unlisted, made: 0, cached: 0, evicted: 0, refined };
    for (const { path, detail } of skipped) {
      report({ event: 'failed', title: path, detail });
    }
    for (const [index, title] of titles.entries()) {
      try {
        const found = await this.#vod.resolver.open(title, requesterUntil(signal, PRIORITY.prefetch));
        this.#store.recordUse({ key: titleKey(found.asset, found.title.probe.revision) }, 'warm');
        const stages = this.#specsOf(found);
        const encoded = stages
          .flat()
          .filter(([first]) => refined && first?.segment?.rendition.kind === 'encoded');
        const total = stages.flat(2).length + encoded.flat().length;
        let done = 0;
        const run = async (batches: ObjectSpec[][], step: (spec: ObjectSpec) => Promise<void>) => {
          const inTurn = async (specs: ObjectSpec[]) => {
            for (const spec of specs) {
              await step(spec);
              report({
                event: 'progress',
                title,
                titleNumber: index + 1,
                titles: titles.length,
                done: ++done,
                total,
              });
            }
          };
          const failure = (await Promise.allSettled(batches.map(inTurn))).find(
            (result) => result.status === 'rejected',
          );
          if (failure) {
            throw failure.reason;
          }
        };
        for (const batches of stages) {
          await run(batches, async (spec) => {
            totals[(await this.#ensure(spec, signal)) ? 'made' : 'cached']++;
          });
        }
        await run(encoded, async (spec) => {
          const savedBytes = await this.#refine(spec, signal);
          if (refined && savedBytes > 0) {
            refined.segments++;
            refined.savedBytes += savedBytes;
          }
        });
        totals.evicted += stages.flat(2).filter(({ key }) => !this.#store.isOnDisk(key)).length;
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof Problem)) {
          throw error;
        }
        totals.failed++;
        report({ event: 'failed', title, detail: error.message });
      }
    }
    report({ event: 'finished', ...totals });
  }

  /** In stages, of batches that run side by side. The top rung goes first, so that the others can be derived. */
  #specsOf(found: OpenTitle): ObjectSpec[][][] {
    const { title } = found;
    const [top = [], ...others] = this.#renditionsOf(title, found.asset.source.path).map((rendition) =>
      Array.from({ length: segmentCount(title, rendition) }, (_, index) =>
        segmentSpec({ ...found, rendition, index }),
      ),
    );
    const { video } = title;
    const stills = posterTrackOf(title) ? [specFor(found, { kind: 'poster' }, this.#store)] : [];
    for (let index = 0; video && spriteOf(title, video, index); index++) {
      stills.push(specFor(found, { kind: 'sprite', index }, this.#store));
    }
    return [[top], [...others, stills]];
  }

  /** Those that some manifest lists. From a folder, an extra copy is made at once, and would only fill the disk. */
  #renditionsOf(title: Title, path: string): Rendition[] {
    const listed = new Set(ROTATORS.flatMap((rotate) => chooseRungs(title, { rotate })));
    const isCopied = (each: Rendition) => each.kind === 'remux' || (each.kind === 'audio' && each.copied);
    return renditionsOf(title)
      .filter((each) => each.kind !== 'encoded' || listed.has(each))
      .filter((each) => this.#origin.remoteOf(path) !== undefined || !(isExtra(each) && isCopied(each)));
  }

  /** Returns whether the object had to be made. */
  async #ensure(spec: ObjectSpec, signal: AbortSignal): Promise<boolean> {
    checkStillWanted(spec, signal);
    this.#store.recordUse(spec, 'warm');
    // Reading what only memory holds offers it to the disk again.
    if (this.#store.isOnDisk(spec.key) || (await this.#store.get(spec.key))) {
      return false;
    }
    const { fill } = this.#vod.cache.joinFill(spec, 'other', UNTRACED);
    const release = fill.retain(PRIORITY.prefetch);
    signal.addEventListener('abort', release);
    try {
      await fill.result;
      return true;
    } finally {
      signal.removeEventListener('abort', release);
    }
  }

  /** Returns the bytes by which the segment has shrunk. */
  async #refine(spec: ObjectSpec, signal: AbortSignal): Promise<number> {
    const { segment } = spec;
    try {
      return segment?.rendition.kind === 'encoded'
        ? await this.#refiner.refine({ ...segment, rendition: segment.rendition }, signal)
        : 0;
    } finally {
      // Either is the cause of any failure.
      checkStillWanted(spec, signal);
    }
  }

  async #walk(top: string): Promise<Selection> {
    const selection: Selection = { titles: [], skipped: [] };
    for await (const files of walk(this.#origin, top, (skipped) => selection.skipped.push(skipped))) {
      selection.titles.push(...files.map(({ path }) => path));
    }
    return selection;
  }
}

function checkStillWanted({ asset }: ObjectSpec, signal: AbortSignal): void {
  signal.throwIfAborted();
  if (asset.epoch.isRevoked) {
    throw new Problem('conflict', 'The title was purged while it was being warmed.');
  }
}
