import { Events } from '../events.js';
import { Film, INTERVAL_POLICIES } from '../interval-policies.js';
import { IntervalServer, type SimStream } from '../interval-server.js';
import { Random, zipfWeights } from '../random.js';
import {
  bytes,
  count,
  number,
  type Outcome,
  type Scenario,
  type SizesParameter,
  share,
  type ValuesOf,
} from '../scenario.js';
import type { SizeTable } from '../size-table.js';

const [LEAST_BITS_PER_SECOND, MOST_BITS_PER_SECOND] = [3e6, 6e6];
const MAX_LIBRARY_CYCLES = 20_000_000;

const sizes: SizesParameter = {
  kind: 'sizes',
  fallback: undefined,
  help: 'a CSV or JSON file of real segment sizes, whose ups and downs replace the generated ones',
};

const parameters = {
  disk: count(900, 1, 100_000, 'streams that the disk can serve'),
  arrivals: number(30, 0.01, 6000, 'viewers a minute'),
  titles: count(92, 1, 10_000, 'titles in the library'),
  length: count(1800, 2, 20_000, 'their length in cycles of 1 s'),
  zipf: number(0.729, 0, 5, 'how steeply popularity falls'),
  memory: bytes(2 ** 30, 1, 2 ** 44, 'the memory'),
  cycles: count(100_000, 2, 1e8, 'cycles in the run'),
  longest: count(300, 1, 20_000, 'the longest interval, in cycles'),
  cv: number(0.3, 0, 3, "the spread of a title's rate, over its mean"),
  rho: number(0.9, 0, 0.9999, 'the correlation of one cycle with the next'),
  seeks: number(0, 0, 20, 'seeks by a viewer in the length of a title'),
  sizes,
  segment: number(2, 0.1, 60, "the length in seconds of that file's segments, if it does not say"),
};

type IntervalsValues = ValuesOf<typeof parameters>;

const figures = (figure?: number) => ({
  streams: figure ? `${figure}a` : undefined,
  utilisation: figure ? `${figure}b` : undefined,
});

export const intervals: Scenario<IntervalsValues> = {
  name: 'intervals',
  summary: "ROC's own experiment: memory holds the stretch between two viewers of one title",
  credit:
    'Long, Zhong and Wang, "Cache Admission Control Strategy and Replacement Algorithm for VBR Video Servers with Interval Caching", Acta Electronica Sinica 30(2), 2002',
  parameters,
  policies: Object.keys(INTERVAL_POLICIES),
  metrics: {
    streams: { label: 'Streams served from memory', digits: 1 },
    utilisation: { label: 'Share of memory in use', digits: 3 },
    overload: { label: 'Share of cycles overloaded', digits: 6 },
    blocking: { label: 'Viewers turned away by a full disk', digits: 3 },
  },
  sweeps: [
    {
      parameter: 'zipf',
      values: [0, 0.25, 0.5, 0.729, 1],
      label: 'Steepness of popularity',
      figures: figures(3),
    },
    { parameter: 'titles', values: [46, 92, 184, 368], label: 'Titles', figures: figures(4) },
    {
      parameter: 'memory',
      values: [2 ** 28, 2 ** 29, 2 ** 30, 2 ** 31, 2 ** 32],
      label: 'Memory',
      figures: figures(5),
    },
    { parameter: 'arrivals', values: [20, 30, 40, 50], label: 'Viewers a minute', figures: figures(6) },
    { parameter: 'seeks', values: [0, 1, 3], label: 'Seeks in the length of a title', figures: figures() },
  ],
  objection: ({ titles, length }) =>
    titles * length > MAX_LIBRARY_CYCLES
      ? `titles times length must be at most ${MAX_LIBRARY_CYCLES}`
      : undefined,
  run,
};

function run(
  values: IntervalsValues,
  name: string,
  seed: number,
  onProgress: (done: number) => void,
): Outcome {
  const policy = INTERVAL_POLICIES[name]?.(values.memory, values.length);
  if (!policy) {
    throw new RangeError(`There is no policy called ${name}`);
  }
  const random = new Random(seed, 'intervals');
  const films = Array.from({ length: values.titles }, () => filmOf(values, random));
  const chooseTitle = random.chooser(zipfWeights(values.titles, values.zipf));
  const server = new IntervalServer(policy, Math.min(values.longest, values.length - 1));
  const events = new Events();
  const sums = { cycles: 0, cached: 0, bytes: 0, overloads: 0, arrivals: 0, blocked: 0 };
  const isMeasured = () => events.nowSeconds >= values.cycles / 2;
  let cachedNow = 0;

  // Each viewer has its own stream of chance, so that all policies meet the same viewers.
  const play = (stream: SimStream, cyclesLeft: number, chance: Random) => {
    const cycle = events.nowSeconds;
    const toEnd = stream.zeroCycle + values.length - cycle;
    const toSeek =
      values.seeks > 0 ? 1 + Math.floor(chance.exponential(values.length / values.seeks)) : Infinity;
    const runCycles = Math.min(toEnd, toSeek, cyclesLeft);
    server.join(stream, cycle);
    events.after(runCycles, () => {
      server.leave(stream, events.nowSeconds, runCycles === toEnd);
      if (runCycles < Math.min(toEnd, cyclesLeft)) {
        stream.zeroCycle = events.nowSeconds - chance.below(values.length);
        play(stream, cyclesLeft - runCycles, chance);
      }
    });
  };
  let nextArrival = 0;
  const tick = () => {
    const cycle = events.nowSeconds;
    for (; nextArrival < cycle + 1; nextArrival += random.exponential(60 / values.arrivals)) {
      const film = films[chooseTitle()];
      const chance = new Random(random.below(2 ** 31), 'viewer');
      const isBlocked = server.streams - cachedNow >= values.disk;
      if (isMeasured()) {
        sums.arrivals++;
      }
      if (isMeasured() && isBlocked) {
        sums.blocked++;
      }
      if (film && !isBlocked) {
        play({ film, zeroCycle: cycle, interval: undefined }, values.length, chance);
      }
    }
    const { cached, bytes, isOverloaded } = server.measure(cycle, values.memory);
    cachedNow = cached;
    if (isMeasured()) {
      sums.cycles++;
      sums.cached += cached;
      sums.bytes += bytes;
      if (isOverloaded) {
        sums.overloads++;
      }
    }
    onProgress(cycle / values.cycles);
    events.after(1, tick);
  };
  events.after(0, tick);
  events.run(() => events.nowSeconds >= values.cycles);
  return {
    metrics: {
      streams: share(sums.cached, sums.cycles),
      utilisation: share(sums.bytes, sums.cycles * values.memory),
      overload: share(sums.overloads, sums.cycles),
      blocking: share(sums.blocked, sums.arrivals),
    },
  };
}

function filmOf(values: IntervalsValues, random: Random): Film {
  const bitsPerSecond =
    LEAST_BITS_PER_SECOND + (MOST_BITS_PER_SECOND - LEAST_BITS_PER_SECOND) * random.uniform();
  const shape = values.sizes
    ? realShape(values.sizes, values.segment, random)
    : generatedShape(values, random);
  return new Film(
    Float64Array.from({ length: values.length }, (_, cycle) => Math.ceil((shape(cycle) * bitsPerSecond) / 8)),
  );
}

/** Lognormal with a mean of 1, its logarithm following an AR(1) process. */
function generatedShape({ cv, rho }: IntervalsValues, random: Random): () => number {
  const sigma = Math.sqrt(Math.log(1 + cv * cv));
  let level = random.normal();
  return () => {
    level = rho * level + Math.sqrt(1 - rho * rho) * random.normal();
    return Math.exp(sigma * level - (sigma * sigma) / 2);
  };
}

/** One of the table's renditions, scaled to a mean of 1 and repeated from a random place. */
function realShape(table: SizeTable, segmentSeconds: number, random: Random): (cycle: number) => number {
  const column = table.columns[random.below(table.columns.length)] ?? [];
  const mean = column.reduce((sum, size) => sum + size, 0) / column.length;
  const first = random.below(column.length);
  const seconds = table.segmentSeconds ?? segmentSeconds;
  return (cycle) => (column[(first + Math.floor(cycle / seconds)) % column.length] ?? 0) / mean;
}
