import { runWrk } from './wrk.js';

export const VIEWERS = 8000;
const CONNECTIONS = 32;
const AGENT =
  'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';

export interface Programme {
  /** For each title: its path, and the URL path of one rendition's folder. */
  titles: { path: string; folder: string }[];
  segments: number;
  /** What tells viewers apart: a CMCD session, or the address that a proxy gives. */
  knownBy: 'session' | 'address';
}

/** A server's token for a title. */
export type Sign = (path: string, expiresSeconds: number) => string;

/**
 * Viewers who take turns, each asking for its next segment. They begin spread over the titles, and at the end of one
 * go on to the next, with a new token. The audience keeps its place from one round to the next.
 */
export class Audience {
  readonly #url: string;
  readonly #script: string;
  #requests = 0;

  constructor(url: string, sign: Sign, { titles, segments, knownBy }: Programme) {
    const soonest = Math.floor(Date.now() / 1000) + 3600;
    const viewers = Array.from({ length: VIEWERS }, (_, viewer) => {
      const header =
        knownBy === 'session'
          ? `CMCD-Session: sid="6e2fb550-c457-11e9-bb97-${String(viewer).padStart(12, '0')}"`
          : `X-Forwarded-For: 10.0.${viewer >> 8}.${viewer & 255}`;
      const tokens = titles.map(({ path }) => `'${sign(path, soonest + viewer)}'`);
      return `{ '${header}', ${tokens.join()} }`;
    });
    const chunks = Array.from({ length: VIEWERS / 1000 }, (_, nth) =>
      viewers.slice(1000 * nth, 1000 * (nth + 1)),
    );
    this.#url = url;
    // One Lua function can hold only so many constants.
    this.#script = `local viewers = {}
      ${chunks.map((chunk) => `for _, each in ipairs((function() return { ${chunk.join()} } end)()) do table.insert(viewers, each) end`).join('\n')}
      local folders = { ${titles.map(({ folder }) => `'${folder}'`).join()} }
      local rest = '.m4s HTTP/1.1\\r\\nHost: video.example\\r\\nAccept: */*\\r\\nUser-Agent: ${AGENT}\\r\\n'
      function request()
        local number, turn = sent % #viewers, math.floor(sent / #viewers)
        local viewer, place = viewers[number + 1], number * 7919 + turn
        local title = math.floor(place / ${segments}) % #folders + 1
        sent = sent + 1
        return 'GET /s/' .. viewer[title + 1] .. folders[title] .. place % ${segments} .. rest .. viewer[1] .. '\\r\\n\\r\\n'
      end`;
  }

  get requests(): number {
    return this.#requests;
  }

  /** Returns the requests a second. */
  async watch(seconds: number): Promise<number> {
    const how = { seconds, connections: CONNECTIONS, pinned: true };
    const { requests, rate } = await runWrk(
      this.#url,
      `local sent = ${this.#requests}\n${this.#script}`,
      how,
    );
    this.#requests += requests;
    return rate;
  }
}
