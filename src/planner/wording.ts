import { BOUND, share } from '../sim/scenario.js';
import type { Table } from '../sim/tables.js';
import { billSections } from './bill/bill-wording.js';
import { withBounds } from './bound.js';
import type { ClusterPlan, ClusterResult } from './cluster.js';
import { WEIR_FORMAT } from './log/json-lines.js';
import type { CapacityPlan, ReplayResult } from './plan.js';
import type { Metrics } from './replay.js';

/** Room for bursts within the busy hour. */
const MAX_UTILISATION = 0.7;

/** A heading with its sentences, or a table. */
export type Section = { heading: string; sentences: string[] } | Table;

/** A plan in words and tables, for the terminal and the report alike. */
export class Wording {
  readonly #plan: CapacityPlan;
  readonly #formatBytes: (bytes: number) => string;

  constructor(plan: CapacityPlan, formatBytes: (bytes: number) => string) {
    this.#plan = plan;
    this.#formatBytes = formatBytes;
  }

  /** What was read. */
  get summary(): string {
    const { name, format, requests, objects, workingSetBytes, hasSizes, titles, renditions, segments } =
      this.#plan.log;
    const total = hasSizes ? `, ${this.size(workingSetBytes)} in all` : '';
    const video =
      titles > 0
        ? ` Among them: ${counted(segments, 'segment')} of ${counted(renditions, 'rendition')} of ${counted(titles, 'title')}.`
        : '';
    return `${name} is ${format}.\n${counted(requests, 'request')} for ${counted(objects, 'object')}${total}.${video}`;
  }

  get answers(): Section[] {
    const { cluster } = this.#plan;
    const rows = withBounds(this.#plan).map((result) => [
      result.policy,
      this.size(result.cacheSize),
      ...this.#cells(result.metrics),
    ]);
    return [
      { caption: 'One node, over the whole log', rows: [['policy', 'cache', ...this.#headers()], ...rows] },
      { heading: 'Recommendation', sentences: this.#recommendation() },
      ...(cluster ? this.#clusterSections(cluster) : []),
      ...billSections(this.#plan, this.#formatBytes),
    ];
  }

  get caveats(): Section[] {
    const { skipped, skippedLines } = this.#plan.log;
    const causes = skipped.map(({ cause, lines, examples }) =>
      [
        `${lines.toLocaleString('en')}: ${cause}`,
        ...examples.map(({ file, line, text }) => `line ${line}${file ? ` of ${file}` : ''}: ${text}`),
      ].join('\n'),
    );
    return [
      { heading: 'Assumed', sentences: this.#plan.assumptions },
      { heading: `Skipped ${counted(skippedLines, 'line')}`, sentences: causes },
    ];
  }

  size(bytes: number): string {
    return this.#plan.log.hasSizes ? this.#formatBytes(bytes) : counted(bytes, 'object');
  }

  #rate(bytesPerSecond: number): string {
    return this.#plan.log.hasSizes
      ? `${this.#formatBytes(8 * bytesPerSecond).replace('B', 'b')}/s`
      : `${figure(bytesPerSecond)} objects/s`;
  }

  /** Only those that the log can fill. */
  #columns(): [header: string, cell: (metrics: Metrics) => string][] {
    const { titles, busyHour, hasSizes } = this.#plan.log;
    const columns: [boolean, string, (metrics: Metrics) => string][] = [
      [true, 'hits', ({ hitRatio }) => percent(hitRatio)],
      [hasSizes, 'byte hits', ({ byteHitRatio }) => percent(byteHitRatio)],
      [true, 'from origin', ({ originBytes }) => this.size(originBytes)],
      [titles > 0, 'CPU hours', ({ cpuSeconds }) => figure(cpuSeconds / 3600)],
      [titles > 0, 'saved', ({ saving }) => percent(saving)],
      [
        titles > 0 && Boolean(busyHour),
        'busy cores',
        ({ busyCores }) => (busyCores === undefined ? '' : figure(busyCores)),
      ],
      [
        Boolean(busyHour),
        'busy origin',
        ({ busyOriginBytesPerSecond: rate }) => (rate === undefined ? '' : this.#rate(rate)),
      ],
    ];
    return columns.filter(([isShown]) => isShown).map(([, header, cell]) => [header, cell]);
  }

  #headers(): string[] {
    return this.#columns().map(([header]) => header);
  }

  #cells(metrics: Metrics): string[] {
    return this.#columns().map(([, cell]) => cell(metrics));
  }

  #recommendation(): string[] {
    const { recommendation, results, log } = this.#plan;
    const { policy, cacheSize, metrics } = recommendation;
    const lru = results.find((result) => result.policy === 'lru' && result.cacheSize === cacheSize);
    const bound = this.#plan.bounds.find((each) => each.cacheSize === cacheSize)?.metrics.saving ?? 1;
    const uncached = `Against no cache: ${this.#difference(metrics, log.uncached)}.`;
    return [
      this.#diskAdvice(recommendation),
      ...this.#busyHourAdvice(metrics),
      uncached,
      ...(lru && policy !== 'lru'
        ? [`Against LRU of the same size: ${this.#difference(metrics, lru.metrics)}.`]
        : []),
      `Left to win: no policy could save over ${percent(bound)} at that size, even knowing the future. The ${BOUND} rows have that limit for each column.`,
      // Weir's own hits include what it prefetched, which a replay counts as misses.
      ...(log.logged && !log.format.includes(WEIR_FORMAT) ? [this.#againstLogged(metrics, log.logged)] : []),
    ];
  }

  #diskAdvice({ policy, cacheSize, metrics }: ReplayResult): string {
    const { results, log } = this.#plan;
    if (metrics.saving <= 0) {
      return log.objects === log.requests
        ? 'Disk: no cache helps, since no object is asked for twice.'
        : 'Disk: none of these sizes saves anything. Try larger ones with --cache-size.';
    }
    const largest = results.findLast((result) => result.policy === policy);
    const isOnly = results.every((result) => result.cacheSize === cacheSize);
    const beyond =
      largest && largest.cacheSize > cacheSize
        ? `That is the knee of the curve: ${this.size(largest.cacheSize)} would save ${percent(largest.metrics.saving)}.`
        : `That is the ${isOnly ? 'only' : 'largest'} size tried.`;
    return `Disk: ${this.size(cacheSize)} with --policy ${policy}, which saves ${percent(metrics.saving)} of the cost. ${beyond}`;
  }

  #busyHourAdvice({ busyCores = 0, busyOriginBytesPerSecond = 0 }: Metrics): string[] {
    const { busyHour, titles } = this.#plan.log;
    if (!busyHour) {
      return [];
    }
    const from = busyHour.start ? ` from ${busyHour.start.slice(0, 16).replace('T', ' ')} UTC` : '';
    const when = busyHour.seconds < 3600 ? `over the log's ${busyHour.seconds} s` : `in the busy hour${from}`;
    const cores = counted(Math.max(1, Math.ceil(busyCores / MAX_UTILISATION)), 'core');
    return [
      ...(titles > 0
        ? [`CPU: ${cores}, with room for bursts. Making segments keeps ${figure(busyCores)} busy ${when}.`]
        : []),
      `Bandwidth: ${this.#rate(busyOriginBytesPerSecond / MAX_UTILISATION)} from the origin, with room for bursts. It carries ${this.#rate(busyOriginBytesPerSecond)} ${when}, while viewers take ${this.#rate(busyHour.bytesPerSecond)}.`,
    ];
  }

  #againstLogged(metrics: Metrics, logged: { hitRatio: number; byteHitRatio: number }): string {
    const misses = change(1 - metrics.hitRatio, 1 - logged.hitRatio, 'fewer');
    const bytes = change(1 - metrics.byteHitRatio, 1 - logged.byteHitRatio, 'fewer');
    return `Against the log's own cache, which hit ${percent(logged.hitRatio)} of requests and ${percent(logged.byteHitRatio)} of bytes, and may have started full: ${misses} misses and ${bytes} missed bytes.`;
  }

  #difference(cost: Metrics, other: Pick<Metrics, 'cpuSeconds' | 'originBytes'>): string {
    const origin = `${change(cost.originBytes, other.originBytes, 'less')} origin traffic`;
    return other.cpuSeconds > 0
      ? `${change(cost.cpuSeconds, other.cpuSeconds, 'less')} CPU and ${origin}`
      : origin;
  }

  #clusterSections({ topology, sites, results, controllers }: ClusterPlan): Section[] {
    const { policy, cacheSize } = this.#plan.recommendation;
    const [lone, mesh] = results.filter(
      (result) => result.policy === policy && result.cacheSize === cacheSize,
    );
    const row = (result: ClusterResult) => [
      `${result.policy}, ${result.arrangement}`,
      this.size(result.cacheSize),
      ...this.#cells(result.metrics),
      percent(result.metrics.peerHitRatio),
    ];
    const named = controllers.map(({ site, meanDelayMs }) => `${site} (${figure(meanDelayMs)} ms)`);
    const sentences = [
      `Best controller sites, by mean delay from where requests arrive: ${named.join(', ')}.`,
    ];
    if (mesh?.metrics.peerHitRatio === 0) {
      sentences.unshift('No site could serve a miss of another, so a mesh saves nothing on this log.');
    } else if (lone && mesh) {
      const { peerBytes, peerDelayMs } = mesh.metrics;
      sentences.unshift(
        `A mesh against lone nodes, with ${this.size(cacheSize)} at each site: ${this.#difference(mesh.metrics, lone.metrics)}.`,
        `Peers send each other ${this.size(peerBytes)}, from ${figure(peerDelayMs)} ms away on average.`,
      );
    }
    return [
      {
        caption: `The ${sites} sites of ${topology}, in all`,
        rows: [['policy', 'each cache', ...this.#headers(), 'from peers'], ...results.map(row)],
      },
      { heading: 'Cluster', sentences },
    ];
  }
}

function percent(ratio: number): string {
  return `${(100 * ratio).toFixed(1)}%`;
}

function figure(value: number): string {
  return value.toLocaleString('en', { maximumSignificantDigits: 3 });
}

function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

function change(value: number, before: number, less: string): string {
  if (before === 0) {
    return value > 0 ? 'more' : 'no more';
  }
  return `${percent(share(Math.abs(value - before), before))} ${value <= before ? less : 'more'}`;
}
