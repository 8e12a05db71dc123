import { entriesBefore, type VideoJob } from '../../job.js';
import type { VideoTrack } from '../../source-info.js';
import type { TimeRange } from '../../ticks.js';
import type { Rung } from '../../title.js';

/** A stand-in is encoded in place of a stretch of a copied rung that cannot be copied. */

/** The source as a stand-in takes it. Among an extra copy's frames it is neither turned nor tone-mapped. */
export function standInSource(video: VideoTrack, rung: Rung): VideoTrack {
  const picture = rung.kind === 'remux' ? rung.picture : undefined;
  return picture ? { ...video, orientation: [], hdr: false, colour: picture.format.colour } : video;
}

export function standInJob(job: VideoJob, { startTicks, endTicks }: TimeRange): VideoJob {
  const { range } = job;
  return {
    ...job,
    readerKey: `${job.readerKey}/stand-in`,
    range: {
      startTicks,
      endTicks,
      isFirst: range.isFirst && startTicks === range.startTicks,
      isLast: range.isLast && endTicks === range.endTicks,
      cutsStart: range.cutsStart && startTicks === range.startTicks,
      cutsEnd: range.cutsEnd && endTicks === range.endTicks,
    },
    entries: [...entriesBefore(job.innerEntries ?? [], startTicks), ...job.entries],
    video: standInSource(job.video, job.rung),
  };
}
