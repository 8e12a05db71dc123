import type HlsPlayer from 'hls.js';
import { element } from '../page.js';
import type { Memory } from './memory.js';
import type { SettingsMenu } from './settings-menu.js';
import { variantsOf } from './switching.js';
import { byQuality, labelOf, shortSideOf } from './variants.js';

const [AUTO, OFF] = ['Auto', 'Off'];

/** The viewer's choice of quality, audio and subtitles. It outlasts a player, which may have to start afresh. */
export class Tracks {
  readonly #video: HTMLVideoElement;
  readonly #menu: SettingsMenu;
  readonly #memory: Memory;
  /** By their labels. */
  readonly #chosen: { quality?: string; audio?: string; subtitles?: string } = {};
  #lastSubtitles: string | undefined;

  constructor(video: HTMLVideoElement, menu: SettingsMenu, memory: Memory) {
    this.#video = video;
    this.#menu = menu;
    this.#memory = memory;
    for (const type of ['addtrack', 'removetrack', 'change']) {
      video.textTracks.addEventListener(type, () => this.#listSubtitles());
    }
    const button = element('captions', HTMLElement);
    // The library marks it as checked, which a plain button cannot be.
    button.role = 'switch';
    button.addEventListener('mediatogglesubtitlesrequest', (event) => {
      event.stopPropagation();
      this.toggleSubtitles();
    });
  }

  follow(player: HlsPlayer, events: typeof HlsPlayer.Events): void {
    player.once(events.FRAG_LOADING, () => queueMicrotask(() => this.#chooseAgain(player)));
    player.on(events.MANIFEST_PARSED, () => this.#listQualities(player));
    player.on(events.LEVEL_SWITCHED, () => this.#listQualities(player));
    player.on(events.AUDIO_TRACK_SWITCHING, (_event, { id }) => this.#listAudio(player, id));
    // hls.js replaces what is buffered ahead only after a whole segment, and one may have been arriving at the choice.
    player.on(events.FRAG_BUFFERED, (_event, { frag }) => {
      const { manualLevel } = player;
      if (frag.type === 'main' && manualLevel >= 0 && frag.level !== manualLevel) {
        player.nextLevel = manualLevel;
      }
    });
  }

  /** Turns on those that were last on, or else those in the browser's language, or else the first. */
  toggleSubtitles(): void {
    const tracks = this.#subtitles();
    const primary = (tag: string) => tag.split('-')[0];
    const preferred =
      tracks.find(({ label }) => label === this.#lastSubtitles) ??
      tracks.find(({ language }) => primary(language) === primary(navigator.language)) ??
      tracks[0];
    if (preferred) {
      this.#chooseSubtitles(tracks.some(({ mode }) => mode === 'showing') ? undefined : preferred);
    }
  }

  #listQualities(player: HlsPlayer): void {
    const variants = variantsOf(player);
    const bestFirst = variants.toSorted((one, other) => byQuality(other, one));
    const labels = variants.length > 1 ? [AUTO, ...bestFirst.map(labelOf)] : [];
    const manual = variants[player.manualLevel];
    const chosen = manual ? bestFirst.indexOf(manual) + 1 : 0;
    this.#menu.quality.fill(labels, chosen, (index) => {
      this.#chosen.quality = labels[index] ?? AUTO;
      this.#chooseQuality(player);
    });
    const playing = variants[player.currentLevel];
    if (chosen === 0 && playing) {
      this.#menu.quality.mark(0, `${AUTO} (${shortSideOf(playing)}p)`);
    }
  }

  #chooseQuality(player: HlsPlayer): void {
    const level = variantsOf(player).findIndex((variant) => labelOf(variant) === this.#chosen.quality);
    if (level !== player.manualLevel) {
      player.nextLevel = level;
      this.#listQualities(player);
    }
  }

  #listAudio(player: HlsPlayer, playing: number): void {
    const labels = player.audioTracks.map(({ name }) => name);
    this.#menu.audio.fill(labels, playing, (index) => {
      this.#chosen.audio = labels[index] ?? '';
      this.#memory.noteLanguage('audio', player.audioTracks[index]?.lang);
      player.audioTrack = index;
    });
  }

  /** The video's own list also has the captions that are inside the stream. */
  #subtitles(): TextTrack[] {
    return [...this.#video.textTracks].filter(({ kind }) => kind === 'subtitles' || kind === 'captions');
  }

  #listSubtitles(): void {
    const tracks = this.#subtitles();
    const showing = tracks.findIndex(({ mode }) => mode === 'showing');
    this.#lastSubtitles = tracks[showing]?.label ?? this.#lastSubtitles;
    this.#menu.subtitles.fill([OFF, ...tracks.map(({ label }) => label)], showing + 1, (index) =>
      this.#chooseSubtitles(tracks[index - 1]),
    );
  }

  #chooseSubtitles(track: TextTrack | undefined): void {
    this.#chosen.subtitles = track?.label ?? OFF;
    this.#memory.noteLanguage('subtitles', track ? track.language : 'none');
    this.#showSubtitles(track);
  }

  #showSubtitles(shown: TextTrack | undefined): void {
    const { player } = window;
    if (player) {
      player.subtitleTrack = player.subtitleTracks.findIndex(({ name }) => name === shown?.label);
    }
    for (const track of this.#subtitles()) {
      if (track === shown || track.mode === 'showing') {
        track.mode = track === shown ? 'showing' : 'disabled';
      }
    }
  }

  #chooseAgain(player: HlsPlayer): void {
    const { audio, subtitles } = this.#chosen;
    this.#chooseQuality(player);
    const audioTrack = player.audioTracks.findIndex(({ name }) => name === audio);
    if (audioTrack >= 0 && audioTrack !== player.audioTrack) {
      player.audioTrack = audioTrack;
    }
    if (subtitles !== undefined) {
      this.#showSubtitles(this.#subtitles().find(({ label }) => label === subtitles));
    }
  }
}
