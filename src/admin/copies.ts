import { endTicksOf, segmentCount } from '../media/renditions.js';
import { toSeconds } from '../media/ticks.js';
import { hashText } from '../policy/collections/hash.js';
import { CacheDigest } from '../policy/model/cache-digest.js';
import { MAX_VERSIONS } from '../policy/model/graph.js';
import type { Store } from '../store/store.js';
import { type OpenTitle, segmentKey } from '../vod/fill/object-spec.js';

export interface Holders {
  ownName: string;
  others: readonly { name: string; digest: CacheDigest }[];
}

/** Where a title's segments are: on this node's disk as it is now, and on others' as last reported. */
export function copiesOf({ asset, title, graph }: OpenTitle, store: Store, { ownName, others }: Holders) {
  const versions = graph.versions.slice(0, MAX_VERSIONS);
  const own = new CacheDigest();
  for (const rendition of versions) {
    for (let index = 0; index < segmentCount(title, rendition); index++) {
      if (store.isOnDisk(segmentKey(asset, rendition, index))) {
        own.mark(asset.source.path, graph.placeOf(rendition, index), false, true);
      }
    }
  }
  const copies = [{ name: ownName, digest: own }, ...others].flatMap(({ name, digest }) =>
    versions.flatMap(({ id }, version) =>
      [{ title: graph.name, version }, ...graph.aliasesOf(version)].map((alias) => ({
        node: name,
        rendition: id,
        ranges: digest.rangesOf(hashText(alias.title), alias.version),
      })),
    ),
  );
  return {
    sizeBytes: title.container.sizeBytes,
    slots: title.boundaryTicks.length - 1,
    seconds: toSeconds(endTicksOf(title)),
    renditions: versions.map(({ id }) => id),
    copies: copies.filter(({ ranges }) => ranges.length > 0),
  };
}
