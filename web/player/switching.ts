import type HlsPlayer from 'hls.js';
import type { ErrorData, Fragment, HlsConfig } from 'hls.js';
import { type Arrival, arrivalOf, deliveredRate, KEPT_ARRIVALS, networkRate, paceOf } from './arrivals.js';
import type { TransferObserver } from './segment-loader.js';
import { chooseVariant, type Situation, shouldAbandon } from './variant-choice.js';
import { type Variant, variantOf } from './variants.js';

/** A variant that the server has refused or failed is left alone for this long. */
const SHUN_MS = 30_000;

export function variantsOf(player: HlsPlayer): Variant[] {
  return player.levels.map(({ attrs, uri }) => variantOf(attrs, uri));
}

/**
 * Takes the place of one player's ABR, which stays within a codec, takes a cold segment for a slow
 * network, and does not know which variant is free.
 */
export class Switching {
  /** The variants that segments have been asked of, by their URIs. */
  readonly loaded = new Map<string, Variant>();
  readonly #library: typeof HlsPlayer;
  readonly #isSmooth: (variant: Variant) => boolean;
  readonly #shunnedUntilMs = new Map<string, number>();
  #arrivals: Arrival[] = [];
  #currentLevel = -1;
  #chosenLevel = -1;
  /** Where hls.js has turned after an error. It holds for one segment. */
  #forcedLevel: number | undefined;
  #loading: { player: HlsPlayer; segment: Fragment } | undefined;

  constructor(library: typeof HlsPlayer, isSmooth: (variant: Variant) => boolean) {
    this.#library = library;
    this.#isSmooth = isSmooth;
  }

  /** For hls.js's `abrController` setting. */
  controller(): HlsConfig['abrController'] {
    const switching = this;
    return class extends this.#library.DefaultConfig.abrController {
      protected override registerListeners() {
        switching.#listen(this.hls);
      }

      override get firstAutoLevel() {
        return this.nextAutoLevel;
      }

      override get nextAutoLevel() {
        return switching.#nextLevel(this.hls);
      }

      override set nextAutoLevel(level) {
        if (level !== switching.#chosenLevel) {
          switching.#forcedLevel = level;
        }
      }
    };
  }

  /** Seconds of video that arrive in a second, of the variant that is being loaded. */
  pace(player: HlsPlayer): number | undefined {
    const variant = variantsOf(player)[player.loadLevel];
    return variant && paceOf(variant, this.#arrivals);
  }

  /** Times a request, if it is for a segment of video. */
  observe(url: string): TransferObserver | undefined {
    if (this.#loading?.segment.url !== url) {
      return undefined;
    }
    const { player, segment } = this.#loading;
    const { level, duration } = segment;
    const variant = variantsOf(player)[level];
    if (!variant) {
      return undefined;
    }
    this.loaded.set(variant.uri, variant);
    return {
      onEnd: (transfer) =>
        this.#note(player, level, [...this.#arrivals, arrivalOf(variant.uri, duration, transfer)]),
      onProgress: (transfer, sizeBytes) => {
        const partial = arrivalOf(variant.uri, duration, transfer);
        const expectedBytes = sizeBytes || (duration * variant.bitsPerSecond) / 8;
        const situation = this.#situation(player, variantsOf(player), level);
        if (player.autoLevelEnabled && shouldAbandon(situation, partial, expectedBytes)) {
          this.#note(player, level, [
            { ...partial, mediaSeconds: (duration * partial.bytes) / expectedBytes },
          ]);
          segment.abortRequests();
          const aborted = { frag: segment, part: null, stats: segment.stats };
          player.trigger(this.#library.Events.FRAG_LOAD_EMERGENCY_ABORTED, aborted);
        }
      },
    };
  }

  #note(player: HlsPlayer, level: number, arrivals: Arrival[]): void {
    this.#arrivals = arrivals.slice(-KEPT_ARRIVALS);
    this.#currentLevel = level;
    this.#forcedLevel = undefined;
    // By this hls.js decides how much of the buffer to keep when the viewer chooses a quality.
    player.bandwidthEstimate = networkRate(this.#arrivals) ?? deliveredRate(this.#arrivals);
  }

  #listen(player: HlsPlayer): void {
    const events = this.#library.Events;
    player.on(events.FRAG_LOADING, (_event, { frag }) => {
      if (frag.type === 'main' && frag.sn !== 'initSegment') {
        this.#loading = { player, segment: frag };
      }
    });
    player.on(events.LEVELS_UPDATED, () => {
      this.#forcedLevel = undefined;
    });
    player.on(events.ERROR, (_event, error) => this.#noteError(player, error));
  }

  /** The copy and the variant in play are tried again, until hls.js gives up on them. */
  #noteError(player: HlsPlayer, { frag, level, details }: ErrorData): void {
    const index = (frag?.type === 'main' ? frag.level : level) ?? -1;
    const variant = variantsOf(player)[index];
    if (!variant || !/^(frag|level)Load/.test(details)) {
      return;
    }
    if ((!variant.isCopy && index !== this.#currentLevel) || player.levels[index]?.loadError) {
      this.#shunnedUntilMs.set(variant.uri, performance.now() + SHUN_MS);
    }
  }

  #nextLevel(player: HlsPlayer): number {
    const variants = variantsOf(player);
    const chosen = chooseVariant(this.#situation(player, variants, this.#currentLevel));
    this.#chosenLevel = this.#forcedLevel ?? (chosen ? variants.indexOf(chosen) : 0);
    return this.#chosenLevel;
  }

  #situation(player: HlsPlayer, all: Variant[], level: number): Situation {
    const working = all.filter(({ uri }) => (this.#shunnedUntilMs.get(uri) ?? 0) <= performance.now());
    const smooth = working.filter(this.#isSmooth);
    // A browser that calls nothing smooth gives no ground for a choice.
    const variants = [smooth, working, all].find(({ length }) => length > 0) ?? [];
    return {
      variants,
      current: all[level],
      arrivals: this.#arrivals,
      bufferSeconds: player.mainForwardBufferInfo?.len ?? 0,
      playbackRate: player.media?.playbackRate || 1,
    };
  }
}
