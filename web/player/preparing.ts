import type HlsPlayer from 'hls.js';
import { element } from '../page.js';
import { describeWait, headStartSeconds } from './head-start.js';

const UPDATE_MS = 500;
/** A shorter wait is left to the spinner. */
const MIN_WAIT_SECONDS = 3;
/** Audio and video end a little apart. */
const SLACK_SECONDS = 0.3;

/** Holds a video that arrives slower than it plays until enough is ready, and says how long that will take. */
export class Preparing {
  readonly #video: HTMLVideoElement;
  readonly #panel = element('preparing', HTMLDivElement);
  readonly #button = element('play-now', HTMLButtonElement);
  #supplier: { player: HlsPlayer; pace: () => number | undefined } | undefined;
  /** The viewer has chosen stalls over waiting. That holds until a seek. */
  #isDeclined = false;
  /** Since the player began. From then on, autoplay says nothing of what the viewer wants. */
  #hasStarted = false;

  constructor(video: HTMLVideoElement) {
    this.#video = video;
    this.#button.onclick = () => this.#play();
    video.addEventListener('play', () => {
      this.#hasStarted = true;
      if (this.#isHolding && !video.paused) {
        this.#isDeclined = true;
        this.#hide();
      }
    });
    video.addEventListener('seeking', () => {
      this.#isDeclined = false;
    });
    video.addEventListener('waiting', () => this.#update());
    setInterval(() => this.#update(), UPDATE_MS);
  }

  /** Whether the video is playing, or will be as soon as it can. */
  get wantsToPlay(): boolean {
    const { paused, autoplay } = this.#video;
    return this.#isHolding || !paused || (autoplay && !this.#hasStarted);
  }

  /** @param pace Seconds of video that arrive in a second, if known. */
  follow(player: HlsPlayer, events: typeof HlsPlayer.Events, pace: () => number | undefined): void {
    this.#supplier = { player, pace };
    this.#hasStarted = false;
    this.#hide();
    player.on(events.FRAG_LOADING, () => this.#update());
  }

  get #isHolding(): boolean {
    return !this.#panel.hidden;
  }

  #update(): void {
    const video = this.#video;
    const isStarved = video.readyState < video.HAVE_FUTURE_DATA && this.wantsToPlay;
    if (!this.#isHolding && (!isStarved || this.#isDeclined)) {
      return;
    }
    const waitSeconds = this.#waitSeconds();
    if (this.#isHolding && waitSeconds <= 0) {
      this.#hide();
      this.#play();
    } else if (this.#isHolding || waitSeconds >= MIN_WAIT_SECONDS) {
      this.#show(describeWait(waitSeconds));
    }
  }

  #waitSeconds(): number {
    const player = this.#supplier?.player;
    const pace = this.#supplier?.pace();
    const { currentTime, playbackRate } = this.#video;
    const [level, details] = [player?.loadLevelObj, player?.latestLevelDetails];
    if (!player?.bufferingEnabled || !level || !details || !pace || pace >= playbackRate) {
      return 0;
    }
    const { maxBufferLength, maxBufferSize, maxMaxBufferLength } = player.config;
    const neededSeconds = headStartSeconds({
      pace: pace / playbackRate,
      remainingSeconds: details.totalduration - currentTime,
      segmentSeconds: details.targetduration,
      capacitySeconds: Math.min(
        Math.max(maxBufferLength, (8 * maxBufferSize) / level.maxBitrate),
        maxMaxBufferLength,
      ),
    });
    return (neededSeconds - SLACK_SECONDS - (player.mainForwardBufferInfo?.len ?? 0)) / pace;
  }

  #show(text: string): void {
    element('preparing-time', HTMLParagraphElement).textContent = text;
    if (!this.#isHolding) {
      this.#panel.hidden = false;
      // A screen reader is told once, and not at each step of the countdown.
      element('announcement', HTMLParagraphElement).textContent = `${text}. Press Play to start now.`;
      this.#video.pause();
    }
  }

  #hide(): void {
    if (document.activeElement === this.#button) {
      element('controller', HTMLElement).focus();
    }
    this.#panel.hidden = true;
    element('announcement', HTMLParagraphElement).textContent = '';
  }

  /** A browser may refuse until it is clicked, and the Play button is then on show. */
  #play(): void {
    this.#video.play().catch(() => {});
  }
}
