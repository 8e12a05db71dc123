import type { Fragment } from 'hls.js';

/** A pointer that only crosses the bar starts nothing. */
const DWELL_MS = 80;

/** Has the server make the segments under the pointer, so that they are under way by the time of the click. */
export class SeekPrefetch {
  readonly #video: HTMLVideoElement;
  readonly #headers: Record<string, string>;
  /** The server stops when the requests are aborted. */
  #pending: { segment: Fragment; aborter: AbortController } | undefined;
  #timer = 0;

  constructor(video: HTMLVideoElement, headers: Record<string, string>) {
    this.#video = video;
    this.#headers = headers;
    video.addEventListener('seeking', () => this.leave());
  }

  point(seconds: number): void {
    clearTimeout(this.#timer);
    if (!covers(this.#pending?.segment, seconds)) {
      this.leave();
      this.#timer = setTimeout(() => this.#ask(seconds), DWELL_MS);
    }
  }

  /** What the viewer has sought is left to run, since the player's own request may not have joined it yet. */
  leave(): void {
    clearTimeout(this.#timer);
    if (!covers(this.#pending?.segment, this.#video.currentTime)) {
      this.#pending?.aborter.abort();
      this.#pending = undefined;
    }
  }

  #ask(seconds: number): void {
    const { player } = window;
    // An embedded player that nobody has started has no level to load.
    if (!player?.hasEnoughToStart || this.#isBuffered(seconds)) {
      return;
    }
    const playlists = [player.levels[player.nextLoadLevel], player.audioTracks[player.audioTrack]];
    const segments = playlists.flatMap(
      (playlist) => playlist?.details?.fragments.find((each) => covers(each, seconds)) ?? [],
    );
    const [segment] = segments;
    const aborter = new AbortController();
    this.#pending = segment && { segment, aborter };
    for (const { url } of segments) {
      const options = { headers: this.#headers, signal: aborter.signal, priority: 'low' } as const;
      // The seek itself will meet any failure again, and report it.
      fetch(url.replace(/(\d+)\.m4s(?=$|\?)/, 'prefetch-$1'), options).catch(() => {});
    }
  }

  #isBuffered(seconds: number): boolean {
    const { buffered } = this.#video;
    const ranges = Array.from({ length: buffered.length }, (_, nth) => nth);
    return ranges.some((nth) => buffered.start(nth) <= seconds && seconds < buffered.end(nth));
  }
}

function covers(segment: Fragment | undefined, seconds: number): boolean {
  return segment !== undefined && segment.start <= seconds && seconds < segment.end;
}
