import { type ClipOptions, presentClip, resolveClip } from '../media/clip.js';
import { titleInfo } from '../media/manifest/info.js';
import { present } from '../media/presentation.js';
import { type PreviewOptions, previewOf } from '../media/preview.js';
import { PRIORITY } from '../media/protocol.js';
import { chooseRungs, type RungChoice } from '../media/rung-choice.js';
import { clipPosterOf, type PosterOptions, posterTrackOf, posterWithin } from '../media/thumbnails.js';
import type { Rung, Title } from '../media/title.js';
import { CappedDemand } from './admission/capped-demand.js';
import { PosterDemand } from './admission/poster-demand.js';
import { type BufferedBody, contentOf, type StreamingBody } from './body.js';
import { type FileDeps, obtainWhole } from './file-deps.js';
import { clipStillSpec, missing, previewSpec, specFor } from './fill/object-spec.js';
import type { ManifestOptions } from './manifests.js';
import { type Client, requesterOf } from './playback.js';

/** That count as demand in an hour. */
const PREVIEWS_PER_TITLE = 4;

/** Where a title's renditions are to be fetched. Their URLs may have to last as long as the title. */
export type FoldersOf = (title: Title) => Pick<ManifestOptions, 'base' | 'mirrors'>;

/** The options that all of a title's files take. */
export interface TitleOptions {
  clip: ClipOptions;
  choice: RungChoice;
}

interface ManifestRequest extends TitleOptions, Pick<ManifestOptions, 'segmentation'> {
  foldersOf: FoldersOf;
}

/** The answers at a title's stable URLs: `/v/<path>/<file>`. */
export class TitleFiles {
  readonly #deps: FileDeps;
  readonly #posterDemand = new PosterDemand();
  readonly #previewDemand = new CappedDemand(PREVIEWS_PER_TITLE);

  constructor(deps: FileDeps) {
    this.#deps = deps;
  }

  /** Lists the rungs that can be made in real time, and under overload only those that a newcomer has room for. */
  async manifest(
    path: string,
    format: 'hls' | 'dash',
    client: Client,
    { clip: asked, choice, foldersOf, ...options }: ManifestRequest,
  ): Promise<BufferedBody> {
    const [found, sidecars] = await this.#open(path, client);
    const clip = resolveClip(found.title, asked);
    const withRungs = (listed: readonly Rung[]) => ({
      ...found,
      title: present(found.title.probe, this.#deps.profile, { rungIds: listed.map(({ id }) => id) }),
    });
    const { rungs, speeds } = this.#deps.admission.offer(
      withRungs(chooseRungs(found.title, choice)),
      client.viewer,
    );
    const title = presentClip(withRungs(rungs).title, clip);
    return {
      ...this.#deps.manifests[format](
        { ...found, title },
        {
          ...options,
          ...foldersOf(title),
          sidecars,
          languages: choice,
          speeds,
        },
      ),
      cacheStatus: found.cacheStatus,
    };
  }

  /** It lists the rungs whatever the load, and reserves nothing. */
  async info(path: string, { clip, choice }: TitleOptions, client: Client): Promise<BufferedBody> {
    const [{ title, cacheStatus }, sidecars] = await this.#open(path, client);
    const presented = presentClip(title, resolveClip(title, clip));
    return { ...contentOf(titleInfo(presented, choice, sidecars)), cacheStatus };
  }

  async thumbnails(
    path: string,
    { clip }: TitleOptions,
    client: Client,
    foldersOf: FoldersOf,
  ): Promise<BufferedBody> {
    const found = await this.#deps.resolver.open(path, requesterOf(client, PRIORITY.background));
    const title = presentClip(found.title, resolveClip(found.title, clip));
    return {
      ...this.#deps.manifests.thumbnails({ ...found, title }, foldersOf(title).base),
      cacheStatus: found.cacheStatus,
    };
  }

  async poster(
    path: string,
    asked: PosterOptions,
    options: TitleOptions,
    client: Client,
  ): Promise<BufferedBody | StreamingBody> {
    const requester = requesterOf(client, PRIORITY.background);
    const found = await this.#deps.resolver.open(path, requester);
    const clip = resolveClip(found.title, options.clip);
    const video = posterTrackOf(found.title) ?? missing('pictures');
    const poster = posterWithin(video, asked, options.choice.maxHeight);
    const spec = clip
      ? clipStillSpec(found, video, clipPosterOf(found.title, video, clip, poster))
      : specFor(found, { kind: 'poster', ...poster }, this.#deps.store);
    const isDefault = !clip && asked.seconds === undefined && asked.width === undefined;
    return obtainWhole(
      this.#deps,
      spec,
      requester,
      isDefault ? 'demand' : this.#posterDemand.useOf(spec.asset.key, spec.key),
    );
  }

  /** It is made in spare time, whoever asks and however. */
  async preview(
    path: string,
    preview: PreviewOptions,
    { clip, choice: { maxHeight } }: TitleOptions,
    client: Client,
  ): Promise<BufferedBody | StreamingBody> {
    const requester = requesterOf(client, PRIORITY.background);
    const found = await this.#deps.resolver.open(path, requester);
    const { title, asset } = found;
    const video = title.video ?? missing('video to preview');
    const spec = previewSpec(
      found,
      video,
      previewOf(title, video, resolveClip(title, clip), { ...preview, maxHeight }),
    );
    const use = this.#previewDemand.useOf(asset.key, spec.key);
    return obtainWhole(this.#deps, spec, { ...requester, priority: PRIORITY.prefetch }, use);
  }

  async #open(path: string, client: Client) {
    await client.trace.time('source', () => this.#deps.resolver.confirm(path));
    return Promise.all([this.#deps.resolver.open(path, requesterOf(client)), this.#deps.sidecars.list(path)]);
  }
}
