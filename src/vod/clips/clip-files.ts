import { alignedSegment } from '../../media/aligned-segments.js';
import { audioTrim, type Clip, inClip, pieceAt, presentClip } from '../../media/clip.js';
import { initSegment } from '../../media/cmaf/init.js';
import { PRIORITY } from '../../media/protocol.js';
import { endTicksOf, segmentCount } from '../../media/renditions.js';
import { spriteOf } from '../../media/thumbnails.js';
import type { Title } from '../../media/title.js';
import { CappedDemand } from '../admission/capped-demand.js';
import { playRun } from '../aligned-playback.js';
import type { Playable } from '../assets/title-graph.js';
import { type BufferedBody, contentOf, type StreamingBody } from '../body.js';
import { type FileDeps, obtainWhole } from '../file-deps.js';
import { clipStillSpec, missing, pieceSpec, renditionIn, videoOf } from '../fill/object-spec.js';
import { spriteFolder } from '../manifests.js';
import { type Client, play, requesterOf } from '../playback.js';
import type { FolderFiles, RenditionFiles } from '../rendition-files.js';
import type { Found, RenditionAddress } from '../title-resolver.js';
import { ClipText } from './clip-text.js';
import { retimed } from './retimed.js';

/** That count as demand in an hour. As many of a title's sprites do. */
const EDGES_PER_RENDITION = 16;

type Body = BufferedBody | StreamingBody;

export interface FoundClip extends Found {
  clip: Clip;
  /** The title with only the clip's segments. */
  clipped: Title;
}

/** The answers under a clip's folder: `/v/<path>/<asset version>~<start>-<end>/<rendition>/<file>`. */
export class ClipFiles implements FolderFiles {
  readonly #deps: FileDeps;
  readonly #titleFiles: RenditionFiles;
  readonly #text: ClipText;
  readonly #demand = new CappedDemand(EDGES_PER_RENDITION);

  constructor(deps: FileDeps, titleFiles: RenditionFiles) {
    this.#deps = deps;
    this.#titleFiles = titleFiles;
    this.#text = new ClipText(titleFiles);
  }

  async playlist(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locate(address, client);
    return this.#titleFiles.playlistOf({ ...found, title: found.clipped }, address);
  }

  async alignedPlaylist(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locate(address, client);
    if (playableIn(found, address).kind !== 'encoded' || !found.clipped.alignedTicks) {
      missing('such playlist');
    }
    const content = this.#deps.manifests.alignedPlaylist({ ...found, title: found.clipped });
    return { ...content, cacheStatus: found.cacheStatus };
  }

  async init(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locate(address, client);
    const rendition = playableIn(found, address);
    const skipSamples = rendition.kind === 'audio' ? audioTrim(rendition, found.clip).skipSamples : 0;
    return { ...contentOf(initSegment(rendition, skipSamples)), cacheStatus: found.cacheStatus };
  }

  async segment(address: RenditionAddress, index: number, isText: boolean, client: Client): Promise<Body> {
    const found = await this.#locate(address, client);
    const listed = renditionIn(found.clipped, address.renditionId) ?? missing('such rendition');
    if (index >= segmentCount(found.clipped, listed) || isText !== (listed.kind === 'text')) {
      missing(`segment ${index} in that rendition`);
    }
    if (listed.kind === 'text') {
      return this.#text.segment(found, address, listed, index, client);
    }
    const rendition = playableIn(found, address);
    return retimed(await this.#play(found, rendition, index, client), shiftOf(rendition, found.clip));
  }

  async alignedSegment(
    address: RenditionAddress,
    index: number,
    client: Client,
    mayBuffer: boolean,
  ): Promise<Body> {
    const found = await this.#locate(address, client);
    const rendition = playableIn(found, address);
    const run = rendition.kind === 'encoded' ? alignedSegment(found.clipped, index) : undefined;
    const { firstIndex, endIndex } = run ?? missing(`segment ${index} in that rendition`);
    const playPart = (part: number, partClient: Client) => this.#play(found, rendition, part, partClient);
    return retimed(await playRun(firstIndex, endIndex, playPart, client, mayBuffer), found.clip.startTicks);
  }

  /** An edge is left to the request for it. */
  async prefetch(address: RenditionAddress, index: number, client: Client): Promise<void> {
    const found = await this.#locate(address, client);
    const rendition = playableIn(found, address);
    if (index >= segmentCount(found.clipped, inClip(found.clipped, rendition))) {
      missing(`segment ${index} of video or audio in that rendition`);
    }
    const piece = pieceAt(found.title, found.clipped, rendition, index);
    if (!piece.isEdge) {
      await this.#titleFiles.prefetch(address, piece.index, client);
    }
  }

  async iFramePlaylist(): Promise<BufferedBody> {
    return missing('I-frame playlist for a clip');
  }

  async iFrame(): Promise<Body> {
    return missing('I-frames for a clip');
  }

  async wholeText(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    return this.#text.whole(await this.#locate(address, client), address, client);
  }

  async periodText(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locate(address, client);
    const text = await this.#text.whole(found, address, client);
    return { ...text, ...this.#deps.manifests.periodText({ ...found, title: found.clipped }, text) };
  }

  async sprite(address: RenditionAddress, index: number, client: Client): Promise<Body> {
    const found = await this.#locate(address, client);
    const video = videoOf(found.title);
    const still = spriteFolder(found.title) === address.renditionId && spriteOf(found.clipped, video, index);
    const spec = clipStillSpec(found, video, still || missing(`sprite ${index}`));
    const use = this.#demand.useOf(`${found.asset.key}/sprites`, spec.key);
    return obtainWhole(this.#deps, spec, requesterOf(client, PRIORITY.prefetch), use);
  }

  async chapters(address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const found = await this.#locate(address, client);
    return this.#titleFiles.chaptersOf({ ...found, title: found.clipped }, address);
  }

  /**
   * The title's own segments are played as any viewer's are. A client can make up any number of edges, so
   * they wait for spare time, and count as demand only once they are asked for again.
   */
  #play(found: FoundClip, rendition: Playable, index: number, client: Client): Promise<Body> {
    const { asset, title, graph, clipped } = found;
    const piece = pieceAt(title, clipped, rendition, index);
    if (piece.isEdge) {
      const spec = pieceSpec(found, rendition, piece);
      const { acceptsFragments } = client;
      const use = this.#demand.useOf(`${asset.key}/${rendition.id}`, spec.key);
      return obtainWhole(
        this.#deps,
        spec,
        { ...requesterOf(client, PRIORITY.background), acceptsFragments },
        use,
      );
    }
    const last = pieceAt(title, clipped, rendition, segmentCount(clipped, inClip(clipped, rendition)) - 1);
    const endIndex = last.isEdge ? last.index : last.index + 1;
    return this.#deps.resolver.invalidateOnError(
      asset,
      play(this.#deps, { asset, title, graph, rendition, index: piece.index }, { ...client, endIndex }),
    );
  }

  /** Only a folder that a manifest could give is found, so that a clip has one URL. */
  async #locate(address: RenditionAddress, client: Client): Promise<FoundClip> {
    const found = await this.#deps.resolver.locate(address, requesterOf(client));
    const { clip } = address;
    const endTicks = endTicksOf(found.title);
    const isWithin = clip && clip.startTicks < clip.endTicks && clip.endTicks <= endTicks;
    if (!isWithin || (clip.startTicks === 0 && clip.endTicks === endTicks)) {
      return missing('such clip');
    }
    return { ...found, clip, clipped: presentClip(found.title, clip) };
  }
}

function playableIn({ title }: Found, { renditionId }: RenditionAddress): Playable {
  const rendition = renditionIn(title, renditionId);
  return rendition && rendition.kind !== 'text' ? rendition : missing('such rendition');
}

/** In the rendition's timescale. */
function shiftOf(rendition: Playable, clip: Clip): number {
  return rendition.kind === 'audio' ? audioTrim(rendition, clip).firstSample : clip.startTicks;
}
