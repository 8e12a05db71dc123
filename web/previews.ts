import { clock, element } from './page.js';

interface Thumbnail {
  startSeconds: number;
  url: string;
  area: number[];
}

/** The thumbnail and time that show over the seek bar. Nothing is fetched until the bar is first touched. */
export class Previews {
  readonly #trackUrl: URL;
  readonly #box = element('preview', HTMLDivElement);
  readonly #image = element('thumbnail', HTMLDivElement);
  #thumbnails: Promise<Thumbnail[]> | undefined;
  #showing: number | undefined;

  constructor(trackUrl: URL) {
    this.#trackUrl = trackUrl;
  }

  /** @param fraction How far along the bar. */
  async show(seconds: number, fraction: number): Promise<void> {
    this.#showing = seconds;
    this.#thumbnails ??= this.#load().catch(() => []);
    const thumbnail = (await this.#thumbnails).findLast(({ startSeconds }) => startSeconds <= seconds);
    if (this.#showing !== seconds) {
      return;
    }
    const [x = 0, y = 0, width = 0, height = 0] = thumbnail?.area ?? [];
    Object.assign(this.#image.style, {
      width: `${width}px`,
      height: `${height}px`,
      background: thumbnail ? `#000 url("${thumbnail.url}") ${-x}px ${-y}px` : '',
    });
    element('preview-time', HTMLSpanElement).textContent = clock(seconds);
    this.#box.hidden = false;
    const boxWidth = this.#box.offsetWidth;
    this.#box.style.left = `clamp(0px, calc(${100 * fraction}% - ${boxWidth / 2}px), calc(100% - ${boxWidth}px))`;
  }

  hide(): void {
    this.#showing = undefined;
    this.#box.hidden = true;
  }

  /** The file has been replaced, and its sprites with it. */
  reset(): void {
    this.#thumbnails = undefined;
  }

  async #load(): Promise<Thumbnail[]> {
    const track = await (await fetch(this.#trackUrl)).text();
    return [...track.matchAll(/^([\d:.]+) --> .*\n(.*)#xywh=(.*)$/gm)].map(
      ([, start = '', uri = '', area = '']) => ({
        startSeconds: start.split(':').reduce((sum, part) => 60 * sum + Number(part), 0),
        url: new URL(uri, this.#trackUrl).href,
        area: area.split(',').map(Number),
      }),
    );
  }
}
