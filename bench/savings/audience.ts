import { setTimeout } from 'node:timers/promises';
import type { Session } from '#src/sim/sessions.js';
import { openStream } from '#support/hls.js';
import type { Weir } from '#support/weir.js';
import { fetchAs } from '../library.js';
import { at } from '../present.js';

export const AUDIENCE = {
  viewings: 100,
  rate: 1,
  titles: 12,
  segments: 20,
  zipf: 0.8,
  quit: 0.05,
  mix: [25, 35, 25, 15],
  lifetime: 0,
};
export const MEASURE_FROM = AUDIENCE.viewings / 2;
/** Two viewers play at a time, at sixteen times real speed. */
export const AT_ONCE = 2;
export const SEGMENT_SECONDS = 0.125;
export const NODE = { cacheBytes: 14e6, originBytesPerSecond: 10e6, workers: 2 };

let viewers = 0;

export async function view(
  weir: Weir,
  { title, version, segments }: Omit<Session, 'startSeconds'>,
): Promise<void> {
  const name = viewers++;
  const { variants, audio } = await openStream(weir.master(`${title}.mp4`));
  if (variants.length !== AUDIENCE.mix.length) {
    throw new Error(
      `A viewer was offered ${variants.map(({ id }) => id)}, so the runs differ. Is the machine busy?`,
    );
  }
  for (let index = 0; index < segments; index++) {
    const asking = [at(variants, version), at(audio, 0)].map((rendition) =>
      fetchAs(name, at(rendition.segments, index).url),
    );
    await Promise.all([...asking, setTimeout(1000 * SEGMENT_SECONDS)]);
  }
}

/** Does the work for each item, with `AT_ONCE` of them under way. */
export async function sideBySide<Item>(
  items: readonly Item[],
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const waiting = items.values();
  const takeTurns = async () => {
    for (const item of waiting) {
      await work(item);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, takeTurns));
}
