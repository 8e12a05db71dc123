import { isExtra } from '../../media/renditions.js';
import type { AudioTrack, Rung, Title } from '../../media/title.js';
import { workPerSecond } from '../../media/work.js';
import type { CoreLadder } from '../../policy/model/ladders.js';
import { contentHash } from '../../store/object.js';

export type Playable = Rung | AudioTrack;

/** A title's versions, and the names that titles of its shape share. Both are stored, and told to other nodes. */
export interface LadderShape {
  versions: Playable[];
  name: string;
  /** Unset if it has the same name. */
  core: CoreLadder | undefined;
}

/**
 * A version's number must mean the same at every node that has it. So the core versions come first, then
 * those that every node of this release has, and last the rungs that only some are set to encode.
 * Those are left out of the name too, so that nodes with and without them count demand together.
 */
export function shapeOf(title: Title): LadderShape {
  const all = [...title.rungs, ...title.audio];
  const core = all.filter((version) => !isExtra(version));
  const common = all.filter((version) => isExtra(version) && version.kind !== 'encoded');
  const optional = all.filter((version) => isExtra(version) && version.kind === 'encoded');
  const name = nameOf(title, [...core, ...common]);
  return {
    versions: [...core, ...common, ...optional],
    name,
    core: common.length > 0 ? { name: nameOf(title, core), versions: core.length } : undefined,
  };
}

/**
 * What policies and other nodes call a title. Another ladder numbers its versions differently, so it has
 * another name, and a number never stands for two rungs.
 * @param rungIds Unset under the base ladder.
 */
export function graphName(assetKey: string, rungIds: readonly string[] | undefined): string {
  return rungIds ? `${assetKey}.${contentHash(rungIds.join())}` : assetKey;
}

/** A title under some ladder. */
export interface Numbering {
  name: string;
  h264Ids: readonly string[];
}

/** A version's number under another ladder. Undefined if that lacks it, or may. */
export function renumber(
  versions: readonly Playable[],
  version: number,
  { h264Ids }: Numbering,
): number | undefined {
  const [top] = versions;
  const firstEncoded = top?.kind === 'remux' && !isExtra(top) ? 1 : 0;
  const rendition = versions[version];
  if (rendition?.kind === 'encoded') {
    return h264Ids.includes(rendition.id) ? firstEncoded + h264Ids.indexOf(rendition.id) : undefined;
  }
  const ownRungs = versions.filter((each) => each.kind === 'encoded' && !isExtra(each)).length;
  return version < firstEncoded ? version : version - ownRungs + h264Ids.length;
}

export function assetKeyIn(name: string): string {
  return name.split('.')[0] ?? name;
}

function nameOf(title: Title, versions: readonly Playable[]): string {
  const shape = versions.map((version) => {
    const { codec, decodedMegapixels, encodedMegapixels } = workPerSecond(title, version);
    return [version.id, codec, decodedMegapixels.toPrecision(2), encodedMegapixels.toPrecision(2)];
  });
  return contentHash(shape.join());
}
