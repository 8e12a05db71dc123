import { buffer } from 'node:stream/consumers';
import { alignedSegment } from '../media/aligned-segments.js';
import { initSegment } from '../media/cmaf/init.js';
import { CHAPTERS_FOLDER, chaptersJson, hasChapters } from '../media/manifest/chapters.js';
import { sidecarPlaylist } from '../media/manifest/hls-media.js';
import { PERIOD_TEXT_FILE, periodTextFile } from '../media/manifest/period-text.js';
import { PRIORITY } from '../media/protocol.js';
import { segmentCount } from '../media/renditions.js';
import type { Sidecar } from '../media/text/sidecars.js';
import type { EncodedRung, Title } from '../media/title.js';
import { playRun } from './aligned-playback.js';
import { type BufferedBody, contentOf, type StreamingBody } from './body.js';
import type { ResolvedRendition } from './fast-hits.js';
import { type FileDeps, obtainWhole } from './file-deps.js';
import { iFrameSpec, missing, renditionIn, segmentSpec, specFor } from './fill/object-spec.js';
import { spriteFolder } from './manifests.js';
import { type Client, play, requesterOf } from './playback.js';
import { type Found, hasFolder, type RenditionAddress } from './title-resolver.js';

/** What a title's folder and a clip's both answer. */
export type FolderFiles = Omit<RenditionFiles, 'sidecarAt' | 'playlistOf' | 'chaptersOf'>;

/** The answers at the URLs that manifests give: `/v/<path>/<asset version>/<rendition>/<file>`. */
export class RenditionFiles {
  readonly #deps: FileDeps;

  constructor(deps: FileDeps) {
    this.#deps = deps;
  }

  async playlist(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    return this.playlistOf(await this.#deps.resolver.locate(address, requesterOf(client)), address);
  }

  /** @param found Its title may be presented as a clip. */
  async playlistOf(found: Found, address: RenditionAddress): Promise<BufferedBody> {
    const rendition = renditionIn(found.title, address.renditionId);
    if (!rendition) {
      await this.sidecarAt(address);
    }
    const content = rendition
      ? this.#deps.manifests.playlist(found, rendition)
      : contentOf(sidecarPlaylist(found.title));
    return { ...content, cacheStatus: found.cacheStatus };
  }

  async init(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const { title, cacheStatus } = await this.#deps.resolver.locate(address, requesterOf(client));
    const rendition = renditionIn(title, address.renditionId);
    const init = rendition && rendition.kind !== 'text' ? initSegment(rendition) : missing('such rendition');
    return { ...contentOf(init), cacheStatus };
  }

  async segment(
    address: RenditionAddress,
    index: number,
    isText: boolean,
    client: Client,
    onResolved?: (resolved: ResolvedRendition) => void,
  ): Promise<BufferedBody | StreamingBody> {
    const found = await this.#deps.resolver.locate(address, requesterOf(client));
    const rendition = renditionIn(found.title, address.renditionId) ?? missing('such rendition');
    if (index >= segmentCount(found.title, rendition) || isText !== (rendition.kind === 'text')) {
      missing(`segment ${index} in that rendition`);
    }
    if (rendition.kind === 'text') {
      return obtainWhole(this.#deps, segmentSpec({ ...found, rendition, index }), requesterOf(client));
    }
    const { asset, title, graph } = found;
    onResolved?.({ asset, title, graph, rendition });
    return this.#deps.resolver.invalidateOnError(
      asset,
      play(this.#deps, { asset, title, graph, rendition, index }, client),
    );
  }

  /** For a viewer who is about to seek there. */
  async prefetch(address: RenditionAddress, index: number, client: Client): Promise<void> {
    const { asset, title, graph } = await this.#deps.resolver.locate(address, requesterOf(client));
    const rendition = renditionIn(title, address.renditionId) ?? missing('such rendition');
    if (rendition.kind === 'text' || index >= segmentCount(title, rendition)) {
      return missing(`segment ${index} of video or audio in that rendition`);
    }
    if (client.viewer) {
      await this.#deps.seekPrefetcher.prefetch(
        { asset, title, graph, rendition, index },
        client.viewer,
        client,
      );
    }
  }

  async alignedPlaylist(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locateRung(address, client, isAligned);
    const content = found.title.alignedTicks
      ? this.#deps.manifests.alignedPlaylist(found)
      : missing('such playlist');
    return { ...content, cacheStatus: found.cacheStatus };
  }

  /** @param mayBuffer Whether there is memory to join cached segments into one body. */
  async alignedSegment(
    address: RenditionAddress,
    index: number,
    client: Client,
    mayBuffer: boolean,
  ): Promise<BufferedBody | StreamingBody> {
    const { asset, title, graph, rendition } = await this.#locateRung(address, client, isAligned);
    const run = alignedSegment(title, index) ?? missing(`segment ${index} in that rendition`);
    const playPart = (part: number, partClient: Client) =>
      this.#deps.resolver.invalidateOnError(
        asset,
        play(this.#deps, { asset, title, graph, rendition, index: part }, partClient),
      );
    return playRun(run.firstIndex, run.endIndex, playPart, client, mayBuffer);
  }

  async iFramePlaylist(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locateRung(address, client);
    return { ...this.#deps.manifests.iFramePlaylist(found, found.rendition), cacheStatus: found.cacheStatus };
  }

  async iFrame(
    address: RenditionAddress,
    index: number,
    client: Client,
  ): Promise<BufferedBody | StreamingBody> {
    const found = await this.#locateRung(address, client);
    if (index >= segmentCount(found.title, found.rendition)) {
      missing(`I-frame ${index} in that rendition`);
    }
    const spec = iFrameSpec(found, found.rendition, index);
    return obtainWhole(this.#deps, spec, requesterOf(client, PRIORITY.background));
  }

  /** All the cues of a subtitle track. For an embedded one that means reading the file, after any viewer's segment. */
  async wholeText(address: RenditionAddress, client: Client): Promise<BufferedBody | StreamingBody> {
    const found = await this.#deps.resolver.locate(address, requesterOf(client));
    const { renditionId } = address;
    return found.title.text.some(({ id }) => id === renditionId)
      ? obtainWhole(
          this.#deps,
          specFor(found, { kind: 'text', renditionId }, this.#deps.store),
          requesterOf(client, PRIORITY.background),
        )
      : this.#deps.sidecars.webVtt(
          found.asset.epoch,
          await this.sidecarAt(address),
          found.title.video,
          requesterOf(client),
        );
  }

  /** The same cues, for a DASH period that begins late. */
  async periodText(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#deps.resolver.locate(address, requesterOf(client));
    if (periodTextFile(found.title) !== PERIOD_TEXT_FILE) {
      missing('such file');
    }
    const text = await this.wholeText(address, client);
    const content = 'body' in text ? text : contentOf(await buffer(text.fragments));
    return { ...this.#deps.manifests.periodText(found, content), cacheStatus: text.cacheStatus };
  }

  async sprite(
    address: RenditionAddress,
    index: number,
    client: Client,
  ): Promise<BufferedBody | StreamingBody> {
    const found = await this.#deps.resolver.locate(address, requesterOf(client, PRIORITY.background));
    if (spriteFolder(found.title) !== address.renditionId) {
      missing('such sprites');
    }
    const requester = requesterOf(client, PRIORITY.prefetch);
    return obtainWhole(this.#deps, specFor(found, { kind: 'sprite', index }, this.#deps.store), requester);
  }

  async chapters(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    return this.chaptersOf(await this.#deps.resolver.locate(address, requesterOf(client)), address);
  }

  chaptersOf({ title, cacheStatus }: Found, address: RenditionAddress): BufferedBody {
    const isThere = address.renditionId === CHAPTERS_FOLDER && hasChapters(title);
    return { ...contentOf(isThere ? chaptersJson(title) : missing('chapters')), cacheStatus };
  }

  /** @param suits What else a revision of the title has to have. */
  async #locateRung(
    address: RenditionAddress,
    client: Client,
    suits: (title: Title) => boolean = () => true,
  ): Promise<Found & { rendition: EncodedRung }> {
    const has = (title: Title) => hasFolder(address.renditionId)(title) && suits(title);
    const found = await this.#deps.resolver.locate(address, requesterOf(client), has);
    const rendition = renditionIn(found.title, address.renditionId);
    return rendition?.kind === 'encoded' ? { ...found, rendition } : missing('such rendition');
  }

  async sidecarAt({ path, renditionId }: RenditionAddress): Promise<Sidecar> {
    return (
      (await this.#deps.sidecars.list(path)).find(({ id }) => id === renditionId) ?? missing('such rendition')
    );
  }
}

function isAligned({ alignedTicks }: Title): boolean {
  return alignedTicks !== undefined;
}
