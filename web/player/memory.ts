import type { Store } from './storage.js';

const PREFIX = 'weir-player-';
const MAX_PLACES = 200;
const SAVE_EVERY_SECONDS = 2;
/** This near to either end, a title begins afresh. */
const MARGIN_SECONDS = 5;
/** What the server takes. Anything else would get 400 for every title. */
const LANGUAGE = /^(none|[a-z]{2,3}(-[a-z\d]{1,8}){0,8})$/i;

type Place = [key: string, seconds: number];

/** What the player remembers in the browser. Each value is read afresh, since other tabs write them too. */
export class Memory {
  readonly #store: Store;
  readonly #placeKey: string;

  constructor(store: Store, placeKey: string) {
    this.#store = store;
    this.#placeKey = placeKey;
  }

  /** As options of the master playlist, so that the server finds the nearest track. */
  get languages(): Record<string, string | undefined> {
    const languageOf = (kind: string) => LANGUAGE.exec(this.#read(kind) ?? '')?.[0];
    return { audio: languageOf('audio'), subtitles: languageOf('subtitles') };
  }

  get placeSeconds(): number {
    return this.#places().find(([key]) => key === this.#placeKey)?.[1] ?? 0;
  }

  noteLanguage(kind: 'audio' | 'subtitles', language: string | undefined): void {
    this.#write(kind, language ?? '');
  }

  notePlace(seconds: number, durationSeconds: number): void {
    const others = this.#places().filter(([key]) => key !== this.#placeKey);
    const isMidway = seconds >= MARGIN_SECONDS && seconds < durationSeconds - MARGIN_SECONDS;
    const places = isMidway ? [...others, [this.#placeKey, seconds]] : others;
    this.#write('places', JSON.stringify(places.slice(-MAX_PLACES)));
  }

  keepPlace(video: HTMLVideoElement): void {
    let savedSeconds = -Infinity;
    const save = () => {
      // A video that has not loaded, or is starting afresh, is at 0 through no choice of the viewer's.
      if (video.readyState > video.HAVE_NOTHING && (video.played.length > 0 || video.currentTime > 0)) {
        savedSeconds = video.currentTime;
        this.notePlace(savedSeconds, video.duration);
      }
    };
    video.addEventListener('timeupdate', () => {
      if (Math.abs(video.currentTime - savedSeconds) >= SAVE_EVERY_SECONDS) {
        save();
      }
    });
    video.addEventListener('pause', save);
    video.addEventListener('seeking', save);
    // A paused tab that is closed must not undo what another has watched since.
    window.addEventListener('pagehide', () => video.paused || save());
  }

  /** @param muted The page's option. It wins, and is not remembered. */
  keepVolume(video: HTMLVideoElement, muted: boolean | undefined): void {
    const volume = Number(this.#read('volume') ?? 1);
    video.volume = volume >= 0 && volume <= 1 ? volume : 1;
    video.muted = muted ?? this.#read('muted') === 'true';
    const known = { volume: video.volume, muted: video.muted };
    video.addEventListener('volumechange', () => {
      for (const name of ['volume', 'muted'] as const) {
        if (video[name] !== known[name]) {
          this.#write(name, String(video[name]));
        }
      }
      Object.assign(known, { volume: video.volume, muted: video.muted });
    });
  }

  /** The latest last. */
  #places(): Place[] {
    try {
      const stored: unknown = JSON.parse(this.#read('places') ?? '[]');
      return Array.isArray(stored) ? stored.filter(isPlace) : [];
    } catch {
      return [];
    }
  }

  #read(name: string): string | null {
    return this.#store.getItem(PREFIX + name);
  }

  #write(name: string, value: string): void {
    this.#store.setItem(PREFIX + name, value);
  }
}

function isPlace(value: unknown): value is Place {
  return Array.isArray(value) && typeof value[0] === 'string' && typeof value[1] === 'number';
}
