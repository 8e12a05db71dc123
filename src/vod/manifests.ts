import { LRUCache } from 'lru-cache';
import type { Segmentation } from '../media/aligned-segments.js';
import { folderOf } from '../media/clip.js';
import { DASH_CLOSING, dashOpening, dashPeriod, dashTracks } from '../media/manifest/dash.js';
import { masterPlaylist } from '../media/manifest/hls.js';
import { alignedPlaylist, iFramePlaylist, mediaPlaylist } from '../media/manifest/hls-media.js';
import type { Listing } from '../media/manifest/listing.js';
import { inPeriodTime } from '../media/manifest/period-text.js';
import { timingOf } from '../media/renditions.js';
import { imageSuffix } from '../media/revisions.js';
import { thumbnailTrack } from '../media/thumbnails.js';
import type { EncodedRung, Rendition, TextLabels, Title } from '../media/title.js';
import { contentHash } from '../store/object.js';
import { type Content, contentOf } from './body.js';
import { type OpenTitle, videoOf } from './fill/object-spec.js';

/** The folder of an asset version that holds its sprites. */
const SPRITE_FOLDER = 'thumbnails';
/** A two-hour film's playlist takes 90 KB, and one at the limit of length 4.6 MB. */
const MAX_BYTES = 32 * 2 ** 20;

export function spriteFolder(title: Title): string {
  return SPRITE_FOLDER + imageSuffix(title);
}

export function isSpriteFolder(name: string): boolean {
  return name.startsWith(SPRITE_FOLDER);
}

export interface ManifestOptions {
  sidecars: readonly TextLabels[];
  languages?: Listing['languages'];
  /** The URL of the title's folder on this node, or nothing if that is the manifest's own. */
  base: string;
  /** And on other nodes. */
  mirrors: readonly string[];
  segmentation: Segmentation;
  speeds?: Listing['speeds'];
}

/** Writes a title's manifests and playlists. Those that grow with its length are written once, and kept. */
export class Manifests {
  /** How many of those have been written. */
  built = 0;
  readonly #kept = new LRUCache<string, Content>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ body }, key) => body.buffer.byteLength + key.length,
  });

  hls(
    { asset, title }: OpenTitle,
    { sidecars, languages, base, mirrors, segmentation, speeds }: ManifestOptions,
  ): Content {
    return contentOf(
      masterPlaylist(
        { title, folder: folderOf(asset.id, title.clip), sidecars, languages, segmentation, speeds },
        mirrors,
        base,
      ),
    );
  }

  dash(found: OpenTitle, { sidecars, languages, base, mirrors, segmentation }: ManifestOptions): Content {
    const { asset, title } = found;
    const listing = { title, folder: folderOf(asset.id, title.clip), sidecars, languages, segmentation };
    const { audio, subtitles } = dashTracks(listing);
    // Named by what is listed, so that all options which come to the same share it.
    const listed = [
      title.rungs.map(({ id }) => id),
      audio.map(({ id, isDefault }) => [id, isDefault]),
      subtitles.map(({ id, isRequested }) => [id, isRequested]),
    ];
    const name = JSON.stringify([listed, sidecars, segmentation]);
    const period = this.#once(found, name, () => dashPeriod(listing));
    // Base URLs have tokens in them.
    const opening = dashOpening(title, mirrors, base);
    return {
      body: Buffer.concat([Buffer.from(opening), period.body, Buffer.from(DASH_CLOSING)]),
      hash: contentHash(opening + period.hash),
    };
  }

  playlist(found: OpenTitle, rendition: Rendition): Content {
    return this.#once(found, timingOf(rendition), () => mediaPlaylist(found.title, rendition));
  }

  alignedPlaylist(found: OpenTitle): Content {
    return this.#once(found, 'aligned', () => alignedPlaylist(found.title));
  }

  iFramePlaylist(found: OpenTitle, rung: EncodedRung): Content {
    return this.#once(found, 'i-frames', () => iFramePlaylist(found.title, rung));
  }

  periodText(found: OpenTitle, { body, hash }: Content): Content {
    return this.#once(found, `text ${hash}`, () => inPeriodTime(body.toString(), found.title));
  }

  thumbnails(found: OpenTitle, base: string): Content {
    const { asset, title } = found;
    return this.#once(found, `thumbnails ${base}`, () =>
      thumbnailTrack(
        title,
        videoOf(title),
        (index) => `${base}${folderOf(asset.id, title.clip)}/${spriteFolder(title)}/${index}.jpg`,
      ),
    );
  }

  #once({ asset, title }: OpenTitle, name: string, write: () => string): Content {
    const key = `${folderOf(asset.key, title.clip)} ${title.probe.revision} ${name}`;
    let content = this.#kept.get(key);
    if (!content) {
      content = contentOf(write());
      this.built++;
      this.#kept.set(key, content);
    }
    return content;
  }
}
