import type { Explanation } from '../policy/rac/valuer.js';
import { blockPrefix } from '../store/blocks/blocks.js';
import type { ObjectFacts } from '../store/object.js';
import type { Store, Tier } from '../store/store.js';
import type { AssetVersion } from '../vod/assets/versions.js';

const PAGE_OBJECTS = 1000;

export interface KeptObject extends Partial<Explanation>, Pick<ObjectFacts, 'making' | 'cost'> {
  /** Such as `720p/12`, `title` or `block/3`. */
  name: string;
  tier: Tier;
  sizeBytes: number;
  refineSavedBytes: number | undefined;
}

/**
 * One page of what the disk holds of an asset version, with the policy's reasons: what was made, then the source's blocks.
 * @param prefix What their names begin with.
 * @param cursor The name that the page before ended on.
 */
export async function keptObjects(
  store: Store,
  { key, source }: AssetVersion,
  prefix: string,
  cursor: string | undefined,
): Promise<{ objects: KeptObject[]; next: string | undefined }> {
  const blocks = blockPrefix(source.path, source.state).replace(/block\/$/, '');
  const objects: KeptObject[] = [];
  for (const root of cursor?.startsWith('block/') ? [blocks] : [`${key}/`, blocks]) {
    const after =
      cursor !== undefined && cursor.startsWith('block/') === (root === blocks) ? root + cursor : undefined;
    for (const entry of await store.list(root + prefix, after, PAGE_OBJECTS + 1 - objects.length)) {
      const { making, cost, sizeBytes } = entry;
      const tier = store.tierOf(entry.key) ?? 'disk';
      objects.push({
        name: entry.key.slice(root.length),
        tier,
        making,
        sizeBytes,
        cost,
        refineSavedBytes: entry.refinement?.savedBytes,
        ...store.explain(entry.key),
      });
    }
  }
  const page = objects.slice(0, PAGE_OBJECTS);
  return { objects: page, next: objects.length > PAGE_OBJECTS ? page.at(-1)?.name : undefined };
}
