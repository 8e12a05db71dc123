import type { Sample } from '../cmaf/fragment.js';
import { splitUnits } from '../codecs/avc.js';
import { HEVC_NAL, hevcType } from '../codecs/hvc.js';
import type { TableSample } from './sample-tables.js';

/**
 * A segment that ends at an open GOP repeats the next one's keyframe, as `copy-plan.ts` draws. In HEVC nothing
 * else is rewritten, so a file can have the source's own frames again.
 */

/** Whether an HEVC sample is a keyframe that was open in the source. */
export function wasOpen({ data }: Sample): boolean {
  return (splitUnits(data, 4) ?? []).some((unit) => hevcType(unit) === HEVC_NAL.brokenLink);
}

/** Makes the repeat the keyframe. @param after Begins with a keyframe that `wasOpen`. Both change in place. */
export function rejoin(before: readonly TableSample[], after: TableSample[]): void {
  const [key] = after;
  const repeat = before.findLast(
    ({ time, sizeBytes }) => time + 1 === key?.time && sizeBytes === key.sizeBytes,
  );
  if (repeat) {
    repeat.time++;
    repeat.isSync = true;
    after.shift();
  }
}
