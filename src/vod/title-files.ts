import { present } from '../media/presentation.js';
import { PRIORITY } from '../media/protocol.js';
import type { PosterOptions } from '../media/thumbnails.js';
import { PosterDemand } from './admission/poster-demand.js';
import type { BufferedBody, StreamingBody } from './body.js';
import { type FileDeps, obtainWhole } from './file-deps.js';
import { specFor } from './fill/object-spec.js';
import type { ManifestOptions } from './manifests.js';
import { type Client, requesterOf } from './playback.js';
/** The answers at a title's stable URLs: `/v/<path>/<file>`. */
export class TitleFiles {
  readonly #deps: FileDeps;
  readonly #posterDemand = new PosterDemand();

  constructor(deps: FileDeps) {
    this.#deps = deps;
  }

  /** Under overload a newcomer is offered only the rungs that there is room for. */
  async manifest(
    path: string,
    format: 'hls' | 'dash',
    client: Client,
    options: Omit<ManifestOptions, 'sidecars'>,
  ): Promise<BufferedBody> {
    await client.trace.time('source', () => this.#deps.resolver.confirm(path));
    const [found, sidecars] = await Promise.all([
      this.#deps.resolver.open(path, requesterOf(client)),
      this.#deps.sidecars.list(path),
    ]);
    const rungIds = this.#deps.admission.offer(found, client.viewer).map(({ id }) => id);
    const offered = { ...found, title: present(found.title.probe, this.#deps.profile, { rungIds }) };
    return {
      ...this.#deps.manifests[format](offered, { ...options, sidecars }),
      cacheStatus: found.cacheStatus,
    };
  }

  async thumbnails(path: string, client: Client): Promise<BufferedBody> {
    const found = await this.#deps.resolver.open(path, requesterOf(client, PRIORITY.background));
    return { ...this.#deps.manifests.thumbnails(found), cacheStatus: found.cacheStatus };
  }

  async poster(path: string, poster: PosterOptions, client: Client): Promise<BufferedBody | StreamingBody> {
    const requester = requesterOf(client, PRIORITY.background);
    const spec = specFor(
      await this.#deps.resolver.open(path, requester),
      { kind: 'poster', ...poster },
      this.#deps.store,
    );
    const isDefault = poster.seconds === undefined && poster.width === undefined;
    return obtainWhole(
      this.#deps,
      spec,
      requester,
      isDefault ? 'demand' : this.#posterDemand.useOf(spec.asset.key, spec.key),
    );
  }
}
