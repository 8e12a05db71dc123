import { clock, element } from '../page.js';

interface Thumbnail {
  startSeconds: number;
  url: string;
  area: number[];
}

/** The thumbnail, chapter and time that show over the seek bar. Nothing is fetched until the bar is first touched. */
export class Previews {
  chapterAt: (seconds: number) => string = () => '';
  readonly #trackUrl: URL;
  readonly #image = element('thumbnail', HTMLDivElement);
  #thumbnails: Promise<Thumbnail[]> | undefined;
  #showing: number | undefined;
  readonly #video: HTMLVideoElement;
  /** By their URLs, those that have been asked for. */
  readonly #sprites = new Map<string, Promise<boolean>>();
  #aborter = new AbortController();
  #repaint: (() => void) | undefined;

  constructor(trackUrl: URL, video: HTMLVideoElement) {
    this.#trackUrl = trackUrl;
    this.#video = video;
    // A sprite can take seconds to make, on cores that the seek needs.
    video.addEventListener('seeking', () => {
      this.#aborter.abort();
      this.#aborter = new AbortController();
    });
    video.addEventListener('seeked', () => this.#repaint?.());
  }

  async show(seconds: number): Promise<void> {
    this.#showing = seconds;
    element('preview-time', HTMLSpanElement).textContent = clock(seconds);
    element('preview-chapter', HTMLSpanElement).textContent = this.chapterAt(seconds);
    this.#thumbnails ??= this.#load().catch(() => []);
    const thumbnail = (await this.#thumbnails).findLast(({ startSeconds }) => startSeconds <= seconds);
    if (this.#showing !== seconds) {
      return;
    }
    const [x = 0, y = 0, width = 0, height = 0] = thumbnail?.area ?? [];
    Object.assign(this.#image.style, {
      width: `${width}px`,
      height: `${height}px`,
      backgroundColor: '#000',
      backgroundPosition: `${-x}px ${-y}px`,
    });
    this.#repaint = () => void this.#paint(thumbnail?.url, seconds);
    this.#repaint();
  }

  hide(): void {
    this.#showing = undefined;
    this.#repaint = undefined;
  }

  /** The file may have been replaced, and its sprites with it. */
  reset(): void {
    this.#thumbnails = undefined;
  }

  async #paint(url: string | undefined, seconds: number): Promise<void> {
    const { style } = this.#image;
    const image = `url("${url}")`;
    if (style.backgroundImage !== image) {
      style.backgroundImage = '';
    }
    if (url && (await this.#fetchSprite(url)) && this.#showing === seconds) {
      style.backgroundImage = image;
    }
  }

  /** Into the browser's cache. Resolves with whether it is there. */
  async #fetchSprite(url: string): Promise<boolean> {
    if (!this.#sprites.has(url) && !this.#video.seeking) {
      const loading = fetch(url, { signal: this.#aborter.signal })
        .then((response) => response.arrayBuffer().then(() => response.ok))
        .catch(() => {
          this.#sprites.delete(url);
          return false;
        });
      this.#sprites.set(url, loading);
    }
    return (await this.#sprites.get(url)) ?? false;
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
