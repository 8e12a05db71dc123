import type { ChartSpec, Point } from './chart.js';
import { bitRate, bytes, duration, number } from './format.js';
import type { Sample } from './messages.js';

/** Takes a figure that only grows, and gives how fast it grew up to the sample. */
type RateOf = (total: (sample: Sample) => number) => number;

export interface LiveChart extends ChartSpec {
  values(sample: Sample, rateOf: RateOf): number[];
}

const KINDS = ['memory', 'transcode', 'disk', 'peer', 'derived', 'remux', 'origin'];
const MAX_POINTS = 150;
/** Players fetch in bursts, so a rate is taken over at least this many samples. */
const RATE_SAMPLES = 3;

export const CHARTS: LiveChart[] = [
  { title: 'Viewers', names: ['playing'], format: number, top: 2, values: ({ viewers }) => [viewers] },
  {
    title: 'Throughput',
    names: ['sent', 'from the origin'],
    format: (bits) => bitRate(bits / 8),
    top: 1e6,
    values: (_, rateOf) => [
      8 * rateOf(({ sentBytes }) => sentBytes),
      8 * rateOf(({ originBytes }) => originBytes),
    ],
  },
  {
    title: 'Responses a second',
    names: KINDS,
    format: number,
    top: 1,
    isStacked: true,
    values: (_, rateOf) => KINDS.map((kind) => rateOf(({ responses }) => responses[kind] ?? 0)),
  },
  {
    title: 'Encoding queue',
    names: ['running', 'waiting'],
    format: number,
    top: 2,
    isStacked: true,
    values: ({ jobs }) => [jobs.running, jobs.queued],
  },
  {
    title: 'CPU time',
    names: ['saved', 'spent'],
    format: duration,
    top: 1,
    values: ({ saved, cpuSeconds }) => [saved.cpuSeconds, cpuSeconds],
  },
  {
    title: 'Origin bytes',
    names: ['saved', 'read'],
    format: bytes,
    top: 1e6,
    values: ({ saved, originBytes }) => [saved.originBytes, originBytes],
  },
  {
    title: 'α, from 0 for short of CPU to 1 for short of bandwidth',
    names: ['α'],
    format: number,
    top: 1,
    values: ({ alpha }) => [alpha],
  },
];

/** No more points than a chart has room for. */
export function pointsOf(samples: readonly Sample[], { values }: LiveChart): Point[] {
  const stepMs = ((samples.at(-1)?.atMs ?? 0) - (samples[0]?.atMs ?? 0)) / MAX_POINTS;
  const stepOf = (sample: Sample | undefined) => Math.floor((sample?.atMs ?? Infinity) / Math.max(1, stepMs));
  const kept = samples.filter((sample, index) => stepOf(sample) !== stepOf(samples[index + 1]));
  const back = kept.length < samples.length ? 1 : RATE_SAMPLES;
  return kept.map((sample, index) => {
    const before = kept[Math.max(0, index - back)] ?? sample;
    const rateOf: RateOf = (total) =>
      (1000 * Math.max(0, total(sample) - total(before))) / Math.max(1, sample.atMs - before.atMs);
    return { atMs: sample.atMs, values: values(sample, rateOf) };
  });
}
