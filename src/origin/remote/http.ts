import { LRUCache } from 'lru-cache';
import { isProblem, Problem } from '../../problem.js';
import { pageOf, sortEntries } from '../listing.js';
import { isMediaName } from '../media-types.js';
import type { ListEntry, Listing, Origin } from '../origin.js';
import { encodePath, isHidden, prefixMatcher } from '../path.js';
import type { OriginRequest, OriginResponse } from './client.js';
import { RemoteOrigin } from './remote-origin.js';

/** Long enough for the titles of one folder that are opened together to share a fetch. */
const INDEX_KEPT_MS = 1000;
/** Headers in which a server may repeat the URL that it was asked for. */
const URL_HEADER = /^(location|content-location|link|refresh)$/i;

interface Link {
  name: string;
  isFile: boolean;
}

/** A web server. Its folders can be listed if it has index pages, as nginx's `autoindex` makes. */
export class HttpOrigin extends RemoteOrigin implements Origin {
  /** A query is a credential, and a client's own query or headers could put it to other uses, such as listing. */
  readonly isWebServer: boolean;
  protected readonly maySplitAtBackslash = true;
  readonly #indexes = new LRUCache<string, Promise<Link[]>>({ max: 16, ttl: INDEX_KEPT_MS });

  /** A user and password in the URL are sent as Basic credentials, and its query with every request. */
  constructor(url: URL, allowedHosts: readonly string[]) {
    const secret = Buffer.from(
      `${decode(url.username) ?? url.username}:${decode(url.password) ?? url.password}`,
    );
    const authorise = async () => ({ authorization: `Basic ${secret.toString('base64')}` });
    super(new URL(url.origin + url.pathname.replace(/\/*$/, '/')), allowedHosts, {
      headers: secret.length > 1 ? authorise : undefined,
      query: url.search.slice(1),
    });
    this.isWebServer = url.search === '';
  }

  override async forward(target: string, request: OriginRequest): Promise<OriginResponse> {
    const response = await super.forward(target, request);
    return this.isWebServer
      ? response
      : { ...response, headerLines: response.headerLines.filter(([name]) => !URL_HEADER.test(name)) };
  }

  async list(folder: string, cursor?: string): Promise<Listing> {
    const links = await this.#links(folder, cursor !== undefined).catch((error) => {
      throw isProblem(error, 'not-found', 'origin-refused')
        ? new Problem(
            'not-found',
            'The origin has no index page for this folder. Its videos still play by their paths.',
          )
        : error;
    });
    const { page, next } = pageOf(
      links.filter(({ name, isFile }) => !isFile || isMediaName(name)),
      cursor,
    );
    return {
      entries: page.map(({ name, isFile }): ListEntry => ({ kind: isFile ? 'file' : 'folder', name })),
      next,
    };
  }

  async namesIn(folder: string, prefix: string, anyCase?: string[]): Promise<string[] | undefined> {
    const links = await this.#links(folder).catch((error) =>
      isProblem(error, 'not-found', 'origin-refused') ? [] : Promise.reject(error),
    );
    const names = links.map(({ name }) => name).filter(prefixMatcher(prefix, anyCase));
    // A page that does not even link to the title is not an index.
    return names.length > 0 ? names : undefined;
  }

  /** @param isPaging A later page goes on in the index that the first was cut from. */
  #links(folder: string, isPaging = false): Promise<Link[]> {
    const links = this.#indexes.get(folder, { allowStale: isPaging }) ?? this.#readIndex(folder);
    this.#indexes.set(folder, links, { noUpdateTTL: true });
    return links;
  }

  async #readIndex(folder: string): Promise<Link[]> {
    const { text, url, type } = await this.fetchDocument(
      this.urlOf(folder === '' ? '' : `${encodePath(folder)}/`),
    );
    const links = new Map<string, Link>();
    for (const [, quoted = ''] of type.includes('html')
      ? text.matchAll(/\shref\s?=\s?("[^"]{1,4096}"|'[^']{1,4096}')/gi)
      : []) {
      const href = quoted
        .slice(1, -1)
        .replace(/&(amp|apos|#39|#x27);/g, (_, name) => (name === 'amp' ? '&' : "'"));
      const target = URL.canParse(href, url.href) ? new URL(href, url) : undefined;
      const isBelow = target?.origin === url.origin && target.pathname.startsWith(url.pathname);
      const [, part = '', slash] =
        (isBelow && /^([^/]+)(\/?)$/.exec(target.pathname.slice(url.pathname.length))) || [];
      const name = decode(part);
      if (name && !isHidden(name) && !name.includes('/')) {
        links.set(name, { name, isFile: !slash });
      }
    }
    return sortEntries([...links.values()]);
  }
}

function decode(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}
