import { REFINEMENT } from '../../policy/refine/refine.js';
import { SetupError } from '../../problem.js';
import type { SeenRendition } from '../catalogue.js';
import type { Rendition } from '../library.js';
import { isEncodedAudio } from '../prices.js';
import { checkMemory } from '../replay.js';
import { ARRIVAL } from '../spool.js';
import { SLACK_SECONDS } from '../timeline.js';
import type { Workload } from '../workload.js';
import type { BilledRendition, Ratios, Service } from './service.js';

/** Means over natural footage (`npm run bench -- bill`). In advance, one decode serves the whole ladder. */
export const ENCODED_VIDEO: Record<'perViewer' | 'inAdvance', Ratios> = {
  perViewer: { cpuRatio: 0.8, sizeRatio: 0.89 },
  inAdvance: { cpuRatio: 1.5, sizeRatio: 0.74 },
};
const ALIKE: Ratios = { cpuRatio: 1, sizeRatio: 1 };

export interface LogService extends Service {
  libraryHours: number;
  /** Each title counts as far as the log shows it. */
  hoursInLog: number;
}

interface Shown {
  seen: SeenRendition;
  rendition: Rendition;
}

/**
 * A log's segments as a service. The log has to have video and times.
 * @param onProgress Takes how many more requests have been replayed.
 */
export function serviceOfLog(
  workload: Workload,
  libraryHours: number | undefined,
  onProgress: (requests: number) => void,
): LogService {
  const billed = new Map<Rendition, BilledRendition>();
  const sums = { segments: 0, seconds: 0, requests: 0, sourceBytes: 0, cpuSeconds: 0, bytes: 0 };
  for (const title of titlesOf(workload)) {
    const seconds = Math.max(...title.map((shown) => secondsShown(workload, shown)));
    // A title that few watch shows few of its renditions, so titles count towards the usual ladder by their requests.
    const requests = title.reduce((sum, { seen }) => sum + requestsFor(workload, seen), 0);
    for (const shown of title) {
      const { rendition, seen } = shown;
      const each = billedOf(shown, Math.ceil(seconds / rendition.seconds), sums.segments);
      billed.set(rendition, each);
      sums.segments += each.slots;
      const weight = each.isCopied ? 0 : requests / rendition.seconds;
      sums.cpuSeconds += weight * each.cpuSeconds * (each.refined ? ENCODED_VIDEO.inAdvance.cpuRatio : 1);
      sums.bytes += weight * meanBytes(workload, seen) * each.inAdvanceSizeRatio;
    }
    sums.seconds += seconds;
    sums.requests += requests;
    sums.sourceBytes += requests * sourceBytesPerSecond(title);
  }
  const hoursInLog = sums.seconds / 3600;
  if (libraryHours !== undefined && libraryHours < hoursInLog) {
    const least = Math.ceil(100 * hoursInLog) / 100;
    throw new SetupError(
      `--library-hours is ${libraryHours}, but the log alone shows ${least} hours of titles.`,
    );
  }
  const scale = (3600 * (libraryHours ?? hoursInLog)) / sums.requests;
  return {
    seconds: spanOf(workload),
    ladders: workload.library.ladders,
    segments: sums.segments,
    standsFor: 1,
    sourceBytes: scale * sums.sourceBytes,
    inAdvance: { cpuSeconds: scale * sums.cpuSeconds, bytes: scale * sums.bytes },
    libraryHours: libraryHours ?? hoursInLog,
    hoursInLog,
    replay: replayOf(workload, billed, onProgress),
  };
}

function replayOf(
  { spool, library, catalogue, isOfResponses }: Workload,
  billed: ReadonlyMap<Rendition, BilledRendition>,
  onProgress: (requests: number) => void,
): Service['replay'] {
  return (visit) => {
    let [atSeconds, lastSeconds] = [0, 0];
    for (const { count, objects, bytes, seconds, marks } of spool.batches()) {
      for (let at = 0; at < count; at++) {
        const [object, sentBytes, loggedSeconds] = [objects[at] ?? 0, bytes[at] ?? 0, seconds[at] ?? 0];
        // A line that is a little late must not move the clock. After a jump back, as between joined logs, it runs on.
        atSeconds += Math.max(0, loggedSeconds - lastSeconds);
        lastSeconds =
          loggedSeconds < lastSeconds - SLACK_SECONDS ? loggedSeconds : Math.max(lastSeconds, loggedSeconds);
        const logged = library.renditionOf(object);
        const rendition = logged && billed.get(logged);
        if (rendition) {
          const slot = catalogue.positionOf(object) | 0;
          const sizeBytes = isOfResponses ? catalogue.largestBytesOf(object) : sentBytes;
          const isStart =
            logged.versions[logged.version]?.track === 0 && (marks[at] === ARRIVAL || slot === 0);
          visit({ rendition, slot, sizeBytes, sentBytes, isStart, atSeconds });
        }
      }
      checkMemory();
      onProgress(count);
    }
  };
}

function titlesOf({ catalogue, library }: Workload): Shown[][] {
  const titles: Shown[][] = Array.from({ length: library.titles }, () => []);
  for (const seen of catalogue.renditions) {
    const rendition = library.renditionOf(seen.objects[0] ?? 0);
    if (rendition) {
      titles[seen.title]?.push({ seen, rendition });
    }
  }
  return titles;
}

function billedOf({ seen, rendition }: Shown, slots: number, firstSegment: number): BilledRendition {
  const { title, ladder, version, versions, effort } = rendition;
  const { fromSourceSeconds = 0, encodeSeconds = Infinity } = versions[version] ?? {};
  const isEncodedVideo = encodeSeconds < Infinity;
  const isEncoded = seen.kind === 'audio' ? isEncodedAudio(seen.extraCodec) : isEncodedVideo;
  const codec = seen.extraCodec === 'av1' ? 'av1' : 'h264';
  return {
    title,
    ladder,
    version,
    slots,
    effort,
    firstSegment,
    cpuSeconds: fromSourceSeconds * effort,
    isCopied: !isEncoded,
    perViewer: isEncodedVideo ? ENCODED_VIDEO.perViewer : ALIKE,
    inAdvanceSizeRatio: isEncodedVideo ? ENCODED_VIDEO.inAdvance.sizeRatio : 1,
    refined: isEncodedVideo ? { ...REFINEMENT[codec], codec } : undefined,
  };
}

function secondsShown({ catalogue }: Workload, { seen, rendition }: Shown): number {
  const lastSlot = seen.objects.reduce((last, object) => Math.max(last, catalogue.positionOf(object)), 0);
  return (lastSlot + 1) * rendition.seconds;
}

function requestsFor({ catalogue }: Workload, { objects }: SeenRendition): number {
  return objects.reduce((sum, object) => sum + catalogue.requestsFor(object), 0);
}

function meanBytes({ catalogue }: Workload, { objects }: SeenRendition): number {
  return objects.reduce((sum, object) => sum + catalogue.largestBytesOf(object), 0) / objects.length;
}

/** The video, and the largest audio track. */
function sourceBytesPerSecond(title: readonly Shown[]): number {
  const most = (isAudio: boolean) =>
    Math.max(
      0,
      ...title
        .filter(({ seen }) => (seen.kind === 'audio') === isAudio)
        .map(({ rendition }) => rendition.sourceBytes / rendition.seconds),
    );
  return most(false) + most(true);
}

function spanOf({ spool }: Workload): number {
  let [least, most] = [0, 0];
  for (const { count, seconds } of spool.batches()) {
    for (const each of seconds.subarray(0, count)) {
      least = Math.min(least, each);
      most = Math.max(most, each);
    }
  }
  return most - least + 1;
}
