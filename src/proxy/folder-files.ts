import { mediaTypeOf } from '../origin/media-types.js';
import type { Origin } from '../origin/origin.js';
import { noSuchFile } from '../origin/path.js';
import { contentHash } from '../store/object.js';
import type { RawAnswer, RawRequest, RawSource } from './answer.js';

/** `/raw` over a folder, which is read in place. Only media is served: a library holds other files too. */
export class FolderFiles implements RawSource {
  readonly #origin: Origin;

  constructor(origin: Origin) {
    this.#origin = origin;
  }

  async answer({ path }: RawRequest): Promise<RawAnswer> {
    const type = mediaTypeOf(path);
    if (!type) {
      throw noSuchFile();
    }
    const file = await this.#origin.stat(path);
    return {
      status: 200,
      fields: [
        ['content-type', type],
        ['etag', `"${contentHash(file.validator)}"`],
        ['last-modified', new Date(Math.min(file.modifiedMs ?? Infinity, Date.now())).toUTCString()],
        // A live playlist changes every few seconds, and nothing says which files those are.
        ['cache-control', 'no-cache'],
      ],
      cacheStatus: { hit: false, detail: 'origin', reason: 'bypass' },
      body: file,
    };
  }
}
