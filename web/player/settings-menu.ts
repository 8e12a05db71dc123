import { createMenuItem, MediaChromeMenu } from 'media-chrome/dist/menu/media-chrome-menu.js';
import { element } from '../page.js';

export const SPEEDS = [0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2];

/** A row of the settings menu, and the list that it opens. */
export class Submenu {
  readonly #row = document.createElement('media-settings-menu-item');
  readonly #list = new MediaChromeMenu();
  readonly #description = Object.assign(document.createElement('span'), { slot: 'description' });
  #labels: string[] = [];
  #choose: (index: number) => void = () => {};

  constructor(title: string, parent: HTMLElement) {
    // The library's own back button has no role that a menu may hold.
    const back = Object.assign(document.createElement('button'), { slot: 'header', textContent: title });
    Object.assign(back, { role: 'menuitem', ariaLabel: `Back from ${title}`, tabIndex: -1 });
    back.part.add('back');
    Object.assign(this.#list, { id: title.toLowerCase(), slot: 'submenu', hidden: true, ariaLabel: title });
    this.#list.append(back);
    this.#list.addEventListener('change', () => {
      const index = Number(this.#list.value);
      this.mark(index);
      this.#choose(index);
    });
    this.#row.hidden = true;
    this.#row.append(title, this.#description, this.#list);
    this.#row.slot = 'none';
    parent.append(this.#row);
  }

  /** With nothing to choose between, the row is left out. */
  fill(labels: string[], chosen: number, choose: (index: number) => void): void {
    this.#choose = choose;
    // A list that is open keeps its focus.
    if (labels.join('\n') !== this.#labels.join('\n')) {
      this.#labels = labels;
      for (const item of this.#list.items) {
        item.remove();
      }
      const offered = labels.length > 1 ? labels : [];
      this.#list.append(
        ...offered.map((text, index) =>
          createMenuItem({ type: 'radio', text, value: String(index), checked: false }),
        ),
      );
      this.#row.hidden = offered.length === 0;
      // The arrow keys would stop at a row that is only hidden.
      this.#row.slot = this.#row.hidden ? 'none' : '';
    }
    this.mark(chosen);
  }

  /** @param description What the row says, where that is more than the label. */
  mark(chosen: number, description = this.#labels[chosen] ?? ''): void {
    for (const [index, item] of this.#list.items.entries()) {
      item.checked = index === chosen;
    }
    this.#description.textContent = description;
  }
}

/** The one menu. Speed is the video's own, and the other rows are filled by those who know their choices. */
export class SettingsMenu {
  readonly chapters: Submenu;
  readonly audio: Submenu;
  readonly subtitles: Submenu;
  readonly quality: Submenu;

  constructor(video: HTMLVideoElement) {
    const menu = element('settings', HTMLElement);
    this.chapters = new Submenu('Chapters', menu);
    this.audio = new Submenu('Audio', menu);
    this.subtitles = new Submenu('Subtitles', menu);
    const speed = new Submenu('Speed', menu);
    this.quality = new Submenu('Quality', menu);
    const labelOf = (rate: number) => (rate === 1 ? 'Normal' : `${rate}×`);
    speed.fill(SPEEDS.map(labelOf), SPEEDS.indexOf(1), (index) => {
      video.playbackRate = SPEEDS[index] ?? 1;
    });
    video.addEventListener('ratechange', () =>
      speed.mark(SPEEDS.indexOf(video.playbackRate), labelOf(video.playbackRate)),
    );
    // It opens at its top, wherever it was left.
    menu.addEventListener('toggle', ({ target }) => {
      if (target === menu && menu.hidden) {
        for (const list of menu.querySelectorAll('media-chrome-menu:not([hidden])')) {
          list.toggleAttribute('hidden', true);
        }
      }
    });
  }
}
