import type HlsPlayer from 'hls.js';
import type { ErrorData } from 'hls.js';
import { showProblem } from '../page.js';
import { isAlive, watchForSilence } from './failover.js';
import { failureAt, type Master, RECONNECTING, waitOut } from './master.js';
import { assetVersionIn, hasNewToken } from './master-urls.js';
import { Offer } from './offer.js';
import type { Preparing } from './preparing.js';
import type { Previews } from './previews.js';
import { playFragmentsAsTheyCome } from './progressive.js';
import { segmentLoader } from './segment-loader.js';
import { holdPicture } from './state.js';
import { Switching } from './switching.js';
import type { Tracks } from './tracks.js';

declare global {
  interface Window {
    Hls: typeof HlsPlayer;
    /** For scripts that drive the page. */
    player?: HlsPlayer;
  }
}

interface Parts {
  video: HTMLVideoElement;
  master: Master;
  headers: Record<string, string>;
  preparing: Preparing;
  previews: Previews;
  tracks: Tracks;
}

/** A seek deep into a file with one keyframe decodes everything before it. */
const SEGMENT_TIMEOUT_MS = 120_000;
/** What the browser cannot decode is stepped over, this often, before the page gives up. */
const MAX_RECOVERIES = 3;
const RECOVERY_STEP_SECONDS = 2;
const MAX_BACKOFF_SECONDS = 15;

const { Hls } = window;
/** The browser will not take a segment. hls.js would try it again. */
const REJECTIONS = [Hls.ErrorDetails.BUFFER_ADD_CODEC_ERROR, Hls.ErrorDetails.BUFFER_APPENDING_ERROR];

/** Plays the title through hls.js, and after a failure goes on from the same place with a fresh player. */
export class Stream {
  readonly #parts: Parts;
  readonly #offer = new Offer(Hls);
  #switching: Switching | undefined;
  /** One decode error is reported several times, by the video and by hls.js. */
  #failedPlayer: HlsPlayer | undefined;
  /** Video and audio fail together. */
  #strandedPlayer: HlsPlayer | undefined;
  /** Why it has given up. What is buffered still plays. */
  #verdict: string | undefined;
  #recoveries = 0;
  /** How often it has reconnected since it last played. */
  #reconnections = 0;
  #startSeconds = 0;
  /** An embedded player that nobody clicks should cost the server no encoding. */
  #isWanted = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  start(seconds: number): void {
    const { video } = this.#parts;
    this.#isWanted = video.autoplay;
    this.#startSeconds = seconds;
    video.addEventListener('play', () => {
      this.#isWanted = true;
    });
    // hls.js seeks only after a whole segment, and may by then have taken the start for a gap and stepped over it.
    video.addEventListener('loadedmetadata', () => {
      if (video.currentTime < this.#startSeconds) {
        video.currentTime = this.#startSeconds;
      }
    });
    video.addEventListener('error', () => this.#recover(video.error?.message ?? 'no cause given'));
    // While the browser is offline, hls.js waits without a fatal error.
    video.addEventListener('waiting', () => navigator.onLine || showProblem(this.#verdict ?? RECONNECTING));
    video.addEventListener('canplay', () => showProblem(this.#verdict));
    video.addEventListener('timeupdate', () => {
      if (Math.abs(this.#placeSeconds() - this.#startSeconds) > RECOVERY_STEP_SECONDS) {
        this.#reconnections = 0;
      }
    });
    this.#attach(seconds || -1);
  }

  #attach(startPosition: number): void {
    const { video, master, headers, preparing, tracks } = this.#parts;
    const timeouts = { maxTimeToFirstByteMs: SEGMENT_TIMEOUT_MS, maxLoadTimeMs: 2 * SEGMENT_TIMEOUT_MS };
    const abr = new Switching(Hls, (variant) => this.#offer.isSmooth(variant));
    const player = new Hls({
      autoStartLoad: false,
      testBandwidth: false,
      abrController: abr.controller(),
      loader: this.#offer.loader(),
      fLoader: segmentLoader(headers, (url) => abr.observe(url)),
      xhrSetup: (request) => {
        for (const [name, value] of Object.entries(headers)) {
          request.setRequestHeader(name, value);
        }
      },
      fragLoadPolicy: { default: { ...Hls.DefaultConfig.fragLoadPolicy.default, ...timeouts } },
    });
    // A new source plays at the default rate.
    video.defaultPlaybackRate = video.playbackRate;
    window.player?.destroy();
    window.player = player;
    this.#switching = abr;
    this.#verdict = undefined;
    preparing.follow(player, Hls.Events, () => abr.pace(player));
    playFragmentsAsTheyCome(player, Hls.Events, video);
    tracks.follow(player, Hls.Events);
    const reconnect = () => void this.#reconnect(player);
    watchForSilence(player, Hls.Events, () => this.#placeSeconds(), reconnect);
    player.on(Hls.Events.MANIFEST_PARSED, () => {
      const load = () => window.player === player && player.startLoad(startPosition);
      if (this.#isWanted) {
        load();
      } else {
        video.addEventListener('play', load, { once: true });
      }
    });
    player.on(Hls.Events.ERROR, (_event, error) => void this.#handle(player, error));
    player.loadSource(master.url);
    player.attachMedia(video);
  }

  /** A player that has started afresh is at 0 until it has something to show. */
  #placeSeconds(): number {
    const { currentTime, played } = this.#parts.video;
    return currentTime || (played.length > 0 ? 0 : this.#startSeconds);
  }

  #restartAt(seconds: number, wantsToPlay = this.#parts.preparing.wantsToPlay): void {
    const { video } = this.#parts;
    this.#startSeconds = seconds;
    video.autoplay = wantsToPlay;
    holdPicture(video);
    this.#attach(seconds);
  }

  #restartWith(playlist: string): void {
    const { master, previews } = this.#parts;
    master.text = playlist;
    previews.reset();
    this.#restartAt(this.#placeSeconds());
  }

  /** Starts afresh at any node that answers, and waits for one for as long as it takes. */
  async #reconnect(player: HlsPlayer, cause?: string): Promise<void> {
    if (this.#strandedPlayer === player || window.player !== player) {
      return;
    }
    this.#strandedPlayer = player;
    player.stopLoad();
    // A server may send playlists and still fail at every segment, as when its origin is down.
    if (this.#reconnections++ > 0) {
      this.#explainStall(cause ?? RECONNECTING);
      await waitOut(Math.min(2 ** (this.#reconnections - 2), MAX_BACKOFF_SECONDS));
    }
    while (window.player === player) {
      const answer = await this.#parts.master.ask();
      if (window.player !== player) {
        return;
      }
      if ('text' in answer) {
        this.#restartWith(answer.text);
      } else {
        this.#explainStall(answer.cause);
        await waitOut(answer.mayPass ? answer.retrySeconds : MAX_BACKOFF_SECONDS);
      }
    }
  }

  get #isStalled(): boolean {
    return this.#parts.video.readyState < HTMLMediaElement.HAVE_FUTURE_DATA;
  }

  /** A viewer who still has video to watch is not disturbed. */
  #explainStall(cause: string): void {
    if (this.#isStalled) {
      showProblem(cause);
    }
  }

  #giveUp(cause: string): void {
    this.#verdict = cause;
    showProblem(cause);
  }

  async #handle(player: HlsPlayer, error: ErrorData): Promise<void> {
    const { video, master } = this.#parts;
    const status = error.response?.code ?? 0;
    if (player === this.#strandedPlayer) {
      return;
    }
    if (REJECTIONS.includes(error.details) && this.#fallBack(error.sourceBufferName === 'audio')) {
      return;
    }
    if (status === 503 && (error.fatal || video.buffered.length === 0)) {
      // The next playlist lists only what there is room for. A viewer who is playing is left to retry.
      player.stopLoad();
      await waitOut();
      return this.#reconnect(player);
    }
    const latest = [403, 404].includes(status) ? await master.ask() : undefined;
    if (window.player !== player) {
      return;
    }
    const failedUrl = error.frag?.url ?? error.url;
    if (latest && 'text' in latest && isOutdated(master.text, latest.text, failedUrl)) {
      this.#restartWith(latest.text);
    } else if (error.fatal && error.type === Hls.ErrorTypes.MEDIA_ERROR) {
      const isUnplayable = error.details === Hls.ErrorDetails.MANIFEST_INCOMPATIBLE_CODECS_ERROR;
      this.#recover(isUnplayable ? 'it has none of the codecs on offer.' : error.error.message);
    } else if (error.fatal && error.type === Hls.ErrorTypes.NETWORK_ERROR) {
      const { cause, mayPass } = await failureAt(failedUrl ?? master.url);
      if (mayPass) {
        await this.#reconnect(player, cause);
      } else {
        this.#giveUp(cause);
      }
    } else if (error.fatal) {
      this.#giveUp(`Playback failed: ${error.error.message}`);
    } else if (failedUrl && error.response && this.#isStalled && player.pathways.length < 2) {
      // hls.js would try on in silence for half a minute.
      if (status === 0 && !(await isAlive(failedUrl))) {
        await this.#reconnect(player);
      } else if (status === 502 || status === 504) {
        this.#explainStall(RECONNECTING);
      }
    }
  }

  /** Carries on from the same place without the copy, or whatever else the decoder may have failed on. */
  #fallBack(isAudioError: boolean): boolean {
    if (window.player === this.#failedPlayer) {
      return true;
    }
    if (!this.#offer.fallBack([...(this.#switching?.loaded.values() ?? [])], isAudioError)) {
      return false;
    }
    this.#parts.master.wantsCopy = !this.#offer.givenUp.has('copy');
    void this.#restartAfterError(this.#placeSeconds());
    return true;
  }

  #recover(cause: string): void {
    if (this.#fallBack(/audio/i.test(cause))) {
      return;
    }
    if (++this.#recoveries <= MAX_RECOVERIES) {
      void this.#restartAfterError(this.#placeSeconds() + this.#recoveries * RECOVERY_STEP_SECONDS);
    } else {
      this.#giveUp(`This browser cannot decode the video here: ${cause}`);
    }
  }

  async #restartAfterError(seconds: number): Promise<void> {
    const { video, master, preparing } = this.#parts;
    this.#failedPlayer = window.player;
    // By the time of the restart, hls.js may have reset the video.
    const wantsToPlay = preparing.wantsToPlay || video.error !== null;
    if (await master.open()) {
      this.#restartAt(seconds, wantsToPlay);
    }
  }
}

/** Whether the file was replaced, the server's settings have changed, or shared URLs have expired. */
function isOutdated(playlist: string, latest: string, failedUrl = ''): boolean {
  const [, rendition = ''] = /\/([^/]+\/[^/]+\/)(?:index\.m3u8|init\.mp4|\d+\.m4s)$/.exec(failedUrl) ?? [];
  return (
    !latest.includes(rendition) ||
    hasNewToken(latest, failedUrl) ||
    assetVersionIn(latest) !== assetVersionIn(playlist)
  );
}
