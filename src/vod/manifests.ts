import { LRUCache } from 'lru-cache';
import { DASH_CLOSING, dashOpening, dashPeriod } from '../media/manifest/dash.js';
import { masterPlaylist, mediaPlaylist } from '../media/manifest/hls.js';
import { timingOf } from '../media/renditions.js';
import { imageSuffix } from '../media/revisions.js';
import { thumbnailTrack } from '../media/thumbnails.js';
import type { Rendition, TextLabels, Title } from '../media/title.js';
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

/** Writes a title's manifests and playlists. Those that grow with its length are written once, and kept. */
export class Manifests {
  /** How many of those have been written. */
  built = 0;
  readonly #kept = new LRUCache<string, Content>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ body }, key) => body.buffer.byteLength + key.length,
  });

  hls({ asset, title }: OpenTitle, sidecars: readonly TextLabels[], mirrors: readonly string[]): Content {
    return contentOf(masterPlaylist(title, asset.id, sidecars, mirrors));
  }

  dash({ asset, title }: OpenTitle, sidecars: readonly TextLabels[], mirrors: readonly string[]): Content {
    const key = JSON.stringify([asset.key, title.probe.revision, title.rungs.map(({ id }) => id), sidecars]);
    const period = this.#once(key, () => dashPeriod(title, asset.id, sidecars));
    // A mirror's URL has the viewer's token in it.
    const opening = dashOpening(title, mirrors);
    return {
      body: Buffer.concat([Buffer.from(opening), period.body, Buffer.from(DASH_CLOSING)]),
      hash: contentHash(opening + period.hash),
    };
  }

  playlist({ asset, title }: OpenTitle, rendition: Rendition): Content {
    return this.#once(`${asset.key} ${title.probe.revision} ${timingOf(rendition)}`, () =>
      mediaPlaylist(title, rendition),
    );
  }

  thumbnails({ asset, title }: OpenTitle): Content {
    return this.#once(`${asset.key} ${title.probe.revision} thumbnails`, () =>
      thumbnailTrack(title, videoOf(title), (index) => `${asset.id}/${spriteFolder(title)}/${index}.jpg`),
    );
  }

  #once(key: string, write: () => string): Content {
    let content = this.#kept.get(key);
    if (!content) {
      content = contentOf(write());
      this.built++;
      this.#kept.set(key, content);
    }
    return content;
  }
}
