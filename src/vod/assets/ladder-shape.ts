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

function nameOf(title: Title, versions: readonly Playable[]): string {
  const shape = versions.map((version) => {
    const { codec, decodedMegapixels, encodedMegapixels } = workPerSecond(title, version);
    return [version.id, codec, decodedMegapixels.toPrecision(2), encodedMegapixels.toPrecision(2)];
  });
  return contentHash(shape.join());
}
