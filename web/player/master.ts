import { causeOf, showProblem } from '../page.js';
import { titleFolder, titleUrl } from './address.js';
import { isAlive } from './failover.js';
import { masterQuery, rotatesAcrossSwitches } from './master-query.js';
import { mirrorsIn } from './master-urls.js';

export const RECONNECTING = 'The server cannot be reached. This will go on as soon as it is back.';
const BUSY = 'The server is busy with other viewers. This will start as soon as there is room.';

/** The master playlist, at whichever node answers. */
export class Master {
  /** The playlist that is being played. */
  text = '';
  /** Without its copy, a rotated title is listed with all of its encoded rungs. */
  wantsCopy = true;
  readonly #headers: Record<string, string>;
  readonly #languages: Record<string, string | undefined>;
  /** The title's folder at the node that last answered. */
  #folder = new URL('.', titleUrl('')).href;

  /** @param languages The viewer's, for where the page's query names none. */
  constructor(headers: Record<string, string>, languages: Record<string, string | undefined>) {
    this.#headers = headers;
    this.#languages = languages;
  }

  get url(): string {
    return this.#folder + this.#file();
  }

  /** Waits for a server that is down or full. False if the title is refused, which it then explains. */
  async open(): Promise<boolean> {
    for (;;) {
      const answer = await this.ask();
      if ('text' in answer) {
        this.text = answer.text;
        showProblem();
        return true;
      }
      showProblem(answer.cause);
      if (!answer.mayPass) {
        return false;
      }
      await waitOut(answer.retrySeconds);
    }
  }

  /** When the node has died, the others that its playlist named are tried. */
  async ask(): Promise<{ text: string } | Failure> {
    const mirrors = mirrorsIn(this.text, titleFolder);
    let failure: Failure = { cause: RECONNECTING, mayPass: true };
    for (const folder of new Set([this.#folder, ...mirrors])) {
      if (mirrors.length > 0 && !(await isAlive(folder))) {
        continue;
      }
      const response = await fetch(folder + this.#file(), { headers: this.#headers }).catch(() => undefined);
      const text = response?.ok ? await response.text().catch(() => undefined) : undefined;
      if (text !== undefined) {
        this.#folder = folder;
        return { text };
      }
      failure = await failureOf(response);
      if (failure.cause !== RECONNECTING) {
        break;
      }
    }
    return failure;
  }

  #file(): string {
    const rotates = rotatesAcrossSwitches(navigator.userAgent) && this.wantsCopy;
    // hls.js switches by time, so it can take short segments even where the original's are long.
    const ofHls = window.Hls.isSupported()
      ? { segments: 'fine', rotate: rotates ? 'player' : undefined }
      : {};
    return `master.m3u8${masterQuery(location.search, { ...ofHls, ...this.#languages })}`;
  }
}

interface Failure {
  cause: string;
  /** Whether asking again may help. */
  mayPass: boolean;
  retrySeconds?: number;
}

/** Why a file failed to load, which hls.js does not pass on. A range is sent only once all of a segment is made. */
export async function failureAt(url: string): Promise<Failure> {
  return failureOf(await fetch(url, { headers: { range: 'bytes=0-0' } }).catch(() => undefined));
}

/** @param response Unset if none came. */
async function failureOf(response: Response | undefined): Promise<Failure> {
  const retrySeconds = Number(response?.headers.get('retry-after'));
  if (response?.status === 503 && retrySeconds > 0) {
    return { cause: BUSY, mayPass: true, retrySeconds };
  }
  // A proxy answers in Weir's place while Weir is down.
  const isWeirs = response?.headers.get('content-type')?.includes('problem+json');
  if (!response || response.ok || (!isWeirs && (response.status >= 500 || response.status === 404))) {
    return { cause: RECONNECTING, mayPass: true };
  }
  return { cause: await causeOf(response), mayPass: response.status >= 500 || response.status === 429 };
}

/** With some chance in it, so that those who failed together do not return together. A network's return ends it. */
export function waitOut(seconds = 2): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      window.removeEventListener('online', end);
      resolve();
    };
    window.addEventListener('online', end);
    setTimeout(end, 1000 * seconds * (1 + Math.random()));
  });
}
