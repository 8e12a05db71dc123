import { readFileSync } from 'node:fs';
import { DEFAULT_PROFILE } from '#src/media/encoding-profile.js';
import type { BilledRendition, Ratios, Service } from '#src/planner/bill/service.js';
import { MONTH_SECONDS } from '#src/planner/bill/tariff.js';
import { Random } from '#src/sim/random.js';
import type { MeasuredClip } from './bill-footage.js';
import { sum } from './measure.js';
import { at } from './present.js';

/** A library of films like the measured clips, watched as a trace of starts says, but more or less often. */

const FILM_SECONDS = 90 * 60;
/** A film is replayed in this many stretches, each standing for its segments. */
const STRETCHES = 6;
const STRETCH_SECONDS = FILM_SECONDS / STRETCHES;
/** The chance of leaving after each stretch. */
const QUIT = 0.15;
/** How viewers divide among the rungs, from the tallest down. */
const MIX = [50, 30, 20];
/** Busier libraries are replayed on an even sample of their titles. */
const MAX_VIEWINGS = 20_000;
const MIN_TITLES = 150;
const SEED = 1;

export type Preset = 'medium' | 'tuned';

export interface Footage extends MeasuredClip {
  refined: Record<string, Ratios>;
}

export interface Trace {
  seconds: number;
  /** Each title's starts, in order, from the trace's first. The most watched title is first. */
  titles: number[][];
}

/** Its lines are a time in seconds, a comma and a title. */
export function readTrace(file: string): Trace {
  const starts = readFileSync(file, 'utf8')
    .split(/\r?\n/)
    .map((line) => /^(\d+(?:\.\d+)?),([^,]+)$/.exec(line))
    .flatMap((match) => (match ? { seconds: Number(match[1]), title: at(match, 2) } : []))
    .sort((one, other) => one.seconds - other.seconds);
  const first = starts[0]?.seconds ?? 0;
  const seconds = (starts.at(-1)?.seconds ?? 0) - first;
  if (seconds === 0) {
    throw new Error(
      `${file} is no trace of starts, with lines such as 1362062307,film and times that differ`,
    );
  }
  const titles = new Map<string, number[]>();
  for (const start of starts) {
    const times = titles.get(start.title) ?? [];
    times.push(start.seconds - first);
    titles.set(start.title, times);
  }
  return { seconds, titles: [...titles.values()].sort((one, other) => other.length - one.length) };
}

/** @param monthlyViewings Of the average title. */
export function servicesAt(
  trace: Trace,
  monthlyViewings: number,
  footage: readonly Footage[],
): { titles: number } & Record<Preset, Service> {
  const perTitle = (monthlyViewings * trace.seconds) / MONTH_SECONDS;
  const count = Math.min(trace.titles.length, Math.max(MIN_TITLES, Math.floor(MAX_VIEWINGS / perTitle)));
  const sample = Array.from({ length: count }, (_, nth) =>
    at(trace.titles, Math.floor(((nth + 0.5) * trace.titles.length) / count)),
  );
  const factor = (perTitle * count) / sum(sample.map(({ length }) => length));
  const clips = sample.map((_, title) => at(footage, title % footage.length));
  const requests = requestsOf(sample, factor, trace.seconds, clips);
  return {
    titles: count,
    medium: serviceOf(requests, clips, trace.seconds, 'medium'),
    tuned: serviceOf(requests, clips, trace.seconds, 'tuned'),
  };
}

interface Step {
  title: number;
  version: number;
  slot: number;
  atSeconds: number;
}

/**
 * A start is kept with a chance of `factor`. Above 1 it gains copies between it and the title's next start,
 * so that a burst stays a burst, and the viewers of a rare title do not all come at once.
 */
function requestsOf(
  sample: readonly number[][],
  factor: number,
  seconds: number,
  clips: readonly Footage[],
): Step[] {
  const random = new Random(SEED, 'bill');
  const steps: Step[] = [];
  for (const [title, starts] of sample.entries()) {
    const chooseVersion = random.chooser(MIX.slice(0, at(clips, title).video.length));
    for (const [nth, start] of starts.entries()) {
      const gap = (starts[nth + 1] ?? at(starts, 0) + seconds) - start;
      const viewings = Math.floor(factor + random.uniform());
      for (let viewing = 0; viewing < viewings; viewing++) {
        const from = viewing === 0 ? start : (start + gap * random.uniform()) % seconds;
        const version = chooseVersion();
        for (let slot = 0; slot < STRETCHES && (slot === 0 || random.uniform() >= QUIT); slot++) {
          steps.push({ title, version, slot, atSeconds: from + slot * STRETCH_SECONDS });
        }
      }
    }
  }
  return steps.sort((one, other) => one.atSeconds - other.atSeconds);
}

function serviceOf(
  steps: readonly Step[],
  clips: readonly Footage[],
  seconds: number,
  preset: Preset,
): Service {
  let segments = 0;
  const titles = clips.map((clip, title) =>
    [...clip.video, ...clip.audio].map(({ id, isCopied, weir, peers }, version) => {
      const refined = clip.refined[id];
      const rendition: BilledRendition = {
        title: String(title),
        ladder: clip.name,
        version,
        slots: STRETCHES,
        effort: STRETCH_SECONDS,
        firstSegment: segments,
        cpuSeconds: weir.cpuSeconds * STRETCH_SECONDS,
        isCopied,
        perViewer: {
          cpuRatio: (peers?.veryfast ?? weir).cpuSeconds / weir.cpuSeconds || 0,
          sizeRatio: (peers?.veryfast ?? weir).bytes / weir.bytes,
        },
        inAdvanceSizeRatio: (peers?.[preset] ?? weir).bytes / weir.bytes,
        refined: refined && { ...refined, codec: 'h264' },
      };
      segments += STRETCHES;
      return { rendition, bytes: Math.round(weir.bytes * STRETCH_SECONDS) };
    }),
  );
  const ladders = clips.map((clip) => ladderInAdvance(clip, preset));
  return {
    seconds,
    ladders: new Map(clips.map((clip) => [clip.name, ladderOf(clip)])),
    segments,
    standsFor: STRETCH_SECONDS / DEFAULT_PROFILE.segmentSeconds,
    sourceBytes: FILM_SECONDS * sum(clips.map(({ sourceBytes }) => sourceBytes)),
    inAdvance: {
      cpuSeconds: FILM_SECONDS * sum(ladders.map(({ cpuSeconds }) => cpuSeconds)),
      bytes: FILM_SECONDS * sum(ladders.map(({ bytes }) => bytes)),
    },
    replay(visit) {
      for (const { title, version, slot, atSeconds } of steps) {
        const { video, audio } = at(clips, title);
        for (const each of audio.length > 0 ? [version, video.length] : [version]) {
          const { rendition, bytes } = at(at(titles, title), each);
          const isStart = slot === 0 && each === version;
          visit({ rendition, slot, sizeBytes: bytes, sentBytes: bytes, isStart, atSeconds });
        }
      }
    },
  };
}

function ladderOf({ video, audio }: Footage) {
  return [...video, ...audio].map(({ weir }, version) => ({
    track: version < video.length ? 0 : 1,
    fromSourceSeconds: weir.cpuSeconds,
    decodeSeconds: Infinity,
    encodeSeconds: Infinity,
  }));
}

/** For a second of the title, with one decode for all rungs. */
export function ladderInAdvance({ video, audio, decodeCpuSeconds }: MeasuredClip, preset: Preset) {
  const encoded = [...video, ...audio].filter(({ isCopied }) => !isCopied);
  const spent = encoded.map(({ weir, peers }) => peers?.[preset] ?? weir);
  const sparedDecodes = Math.max(0, encoded.filter(({ peers }) => peers).length - 1);
  return {
    cpuSeconds: sum(spent.map(({ cpuSeconds }) => cpuSeconds)) - sparedDecodes * decodeCpuSeconds,
    bytes: sum(spent.map(({ bytes }) => bytes)),
  };
}
