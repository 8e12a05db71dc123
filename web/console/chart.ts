import { html, svg } from './dom.js';
import { timeOfDay } from './format.js';

const [WIDTH, HEIGHT] = [600, 100];

export interface ChartSpec {
  title: string;
  names: readonly string[];
  format(value: number): string;
  isStacked?: boolean;
  /** The top of the scale, if it is fixed, and otherwise the least. */
  top: number;
}

export interface Point {
  atMs: number;
  values: number[];
}

/** Lines or stacked areas over time. The legend gives the latest values, or those under the pointer or the arrow keys. */
export class Chart {
  readonly element: HTMLElement;
  readonly #spec: ChartSpec;
  readonly #plot = svg('svg', {
    viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
    preserveAspectRatio: 'none',
    role: 'img',
    tabindex: 0,
  });
  readonly #legend = html('ul', { class: 'legend' });
  readonly #scale = html('span', { class: 'quiet' });
  readonly #axis = html('div', { class: 'axis quiet' });
  #points: readonly Point[] = [];
  #pickedMs: number | undefined;

  constructor(spec: ChartSpec) {
    this.#spec = spec;
    const heading = html('div', { class: 'axis' }, html('h2', {}, spec.title), this.#scale);
    this.element = html('section', { class: 'card chart' }, heading, this.#plot, this.#axis, this.#legend);
    const pick = (atMs: number | undefined) => {
      this.#pickedMs = atMs;
      this.draw(this.#points);
    };
    this.#plot.addEventListener('pointermove', ({ clientX }) => {
      const { left, width } = this.#plot.getBoundingClientRect();
      const [fromMs, toMs] = this.#span;
      pick(fromMs + ((toMs - fromMs) * (clientX - left)) / width);
    });
    this.#plot.addEventListener('keydown', ({ key }) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
      if (step) {
        pick(this.#points[Math.max(0, this.#pickedIndex + step)]?.atMs);
      }
    });
    for (const event of ['pointerleave', 'blur']) {
      this.#plot.addEventListener(event, () => pick(undefined));
    }
  }

  draw(points: readonly Point[]): void {
    const { title, names, format, isStacked, top: least } = this.#spec;
    this.#points = points;
    const [fromMs, toMs] = this.#span;
    const heightOf = ({ values }: Point, series: number) =>
      values.slice(isStacked ? 0 : series, series + 1).reduce((sum, value) => sum + value, 0);
    const top = roundUp(
      Math.max(least, ...points.flatMap((point) => names.map((_, series) => heightOf(point, series)))),
    );
    const x = (atMs: number) => ((WIDTH * (atMs - fromMs)) / Math.max(1, toMs - fromMs)).toFixed(1);
    const paths = names.flatMap((_, series) => {
      const line = points
        .map((point) => `${x(point.atMs)},${(HEIGHT * (1 - heightOf(point, series) / top)).toFixed(1)}`)
        .join(' ');
      const area = svg('polygon', {
        points: `0,${HEIGHT} ${line} ${WIDTH},${HEIGHT}`,
        class: `colour-${series} ${isStacked ? '' : 'wash'}`,
      });
      return isStacked ? [area] : [area, svg('polyline', { points: line, class: `colour-${series}` })];
    });
    const picked = points[this.#pickedIndex];
    const isPicking = picked && this.#pickedMs !== undefined;
    const grid = [0, 0.5, 1].map((share) =>
      svg('line', { x2: WIDTH, y1: share * HEIGHT, y2: share * HEIGHT }),
    );
    const cursor = isPicking
      ? [svg('line', { x1: x(picked.atMs), x2: x(picked.atMs), y2: HEIGHT, class: 'cursor' })]
      : [];
    const readings = names.map((name, series) => [name, format(picked?.values[series] ?? 0)] as const);
    this.#plot.replaceChildren(...grid, ...paths.reverse(), ...cursor);
    this.#plot.ariaLabel = `${title}: ${readings.map((reading) => reading.join(' ')).join(', ')}`;
    this.#scale.textContent = isPicking ? `at ${timeOfDay(picked.atMs)}` : `0 to ${format(top)}`;
    this.#axis.replaceChildren(
      ...(picked ? [fromMs, toMs] : []).map((atMs) => html('span', {}, timeOfDay(atMs))),
    );
    this.#legend.replaceChildren(
      ...readings.map(([name, value], series) =>
        html('li', {}, html('i', { class: `colour-${series}` }), `${name} `, html('b', {}, value)),
      ),
    );
  }

  get #span(): [fromMs: number, toMs: number] {
    return [this.#points[0]?.atMs ?? 0, this.#points.at(-1)?.atMs ?? 0];
  }

  get #pickedIndex(): number {
    return Math.max(
      0,
      this.#points.findLastIndex(({ atMs }) => atMs <= (this.#pickedMs ?? Infinity)),
    );
  }
}

function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 3, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}
