import type HlsPlayer from 'hls.js';
import type { HlsConfig, LoaderCallbacks, LoaderConfiguration, LoaderContext } from 'hls.js';
import { askBrowser } from './abilities.js';
import { type Abilities, type Fallback, fallbackFrom, shortlist } from './shortlist.js';
import { playlistWith, type Variant } from './variants.js';

/** Cuts the master playlist down to the shortlist before hls.js reads it. It outlasts a player. */
export class Offer {
  readonly givenUp = new Set<Fallback>();
  readonly #library: typeof HlsPlayer;
  #latest: { playlist: string; abilities: Abilities } | undefined;

  constructor(library: typeof HlsPlayer) {
    this.#library = library;
  }

  isSmooth(variant: Variant): boolean {
    return this.#latest?.abilities.video(variant) === 'smooth';
  }

  /** Leaves out from now on what may have caused a decode error. False if there is nothing to turn to. */
  fallBack(loaded: readonly Variant[], isAudioError: boolean): boolean {
    const latest = this.#latest;
    const fallback =
      latest && fallbackFrom(loaded, isAudioError, latest.playlist, latest.abilities, this.givenUp);
    if (fallback) {
      this.givenUp.add(fallback);
    }
    return fallback !== undefined;
  }

  /** For hls.js's `loader` setting. */
  loader(): HlsConfig['loader'] {
    const narrow = (playlist: string) => this.#narrow(playlist);
    return class extends this.#library.DefaultConfig.loader {
      #isDestroyed = false;

      override load(
        context: LoaderContext,
        config: LoaderConfiguration,
        callbacks: LoaderCallbacks<LoaderContext>,
      ) {
        const onSuccess: typeof callbacks.onSuccess = async (response, ...rest) => {
          const data = await narrow(String(response.data));
          if (!this.#isDestroyed) {
            callbacks.onSuccess({ ...response, data }, ...rest);
          }
        };
        super.load(
          context,
          config,
          context.url.includes('/master.m3u8?') ? { ...callbacks, onSuccess } : callbacks,
        );
      }

      override destroy() {
        this.#isDestroyed = true;
        super.destroy();
      }
    };
  }

  async #narrow(playlist: string): Promise<string> {
    const abilities = await askBrowser(playlist, this.#library.getMediaSource());
    this.#latest = { playlist, abilities };
    const kept = shortlist(playlist, abilities, this.givenUp);
    // With nothing left, hls.js is the one to try, or to say which codecs are lacking.
    return kept.length > 0 ? playlistWith(playlist, kept) : playlist;
  }
}
