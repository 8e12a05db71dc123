import { setTimeout } from 'node:timers/promises';
import type { Ratios } from '#src/planner/bill/service.js';
import { MIN_REQUESTS, SURE_REQUESTS } from '#src/policy/refine/refine.js';
import { openStream } from '#support/hls.js';
import { excerptOf, type MeasuredClip, startWarm, watch } from './bill-footage.js';
import { fetchAs } from './library.js';
import { present } from './present.js';

const PATIENCE_MS = 600_000;

/** By rung: what the server's own refinement does to a clip that many have watched. Segments that it cannot better count too. */
export async function measureRefinement(
  footage: string,
  clip: MeasuredClip,
): Promise<Record<string, Ratios>> {
  const { library, name } = await excerptOf(footage);
  const weir = await startWarm(library, name);
  const spent = () => weir.metric('weir_refine_cpu_seconds_total');
  const tried = () => weir.metric('weir_refinements_total');
  try {
    const stream = await openStream(`${weir.master(name)}?segments=fine`);
    const ratios: Record<string, Ratios> = {};
    const rungs = [];
    // All first encodes are timed before any refinement, whose worker comes and goes.
    for (const { id } of clip.video.filter(({ isCopied }) => !isCopied).toReversed()) {
      const rendition = present(stream.named(id), id);
      rungs.push({ id, rendition, first: await watch(weir, rendition) });
    }
    for (const { id, rendition, first } of rungs) {
      const [spentBefore, wanted] = [await spent(), (await tried()) + rendition.segments.length];
      for (let viewer = 0; viewer < SURE_REQUESTS + MIN_REQUESTS; viewer++) {
        for (const { url } of rendition.segments) {
          await fetchAs(`${id}-${viewer}`, url);
        }
      }
      for (const until = Date.now() + PATIENCE_MS; (await tried()) < wanted; await setTimeout(250)) {
        if (Date.now() > until) {
          throw new Error(`The ${id} of ${footage} was not refined. Is the machine idle?`);
        }
      }
      ratios[id] = {
        cpuRatio: ((await spent()) - spentBefore) / first.cpuSeconds,
        sizeRatio: (await watch(weir, rendition)).bytes / first.bytes,
      };
    }
    return ratios;
  } finally {
    await weir.stop();
  }
}
