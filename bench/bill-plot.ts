import * as Plot from '@observablehq/plot';
import { colourAt, draw } from '#src/sim/figure.js';
import { escapeHtml } from '#src/sim/page.js';

const [WIDTH, HEIGHT, TOP] = [440, 320, 56];
const LEGEND_STEP = 200;

/** What a title costs for a month, by way of serving. The first is Weir. */
export interface Point {
  viewings: number;
  totals: Record<string, number>;
}

/** One picture: the bills, and beside them each as a multiple of Weir's, since a log scale hides a few percent. */
export function billPlot(points: readonly Point[]): string {
  const legend = Object.keys(points[0]?.totals ?? {}).map((line, index): [string, string] => [
    line,
    colourAt(index),
  ]);
  const data = points.flatMap(({ viewings, totals }) =>
    Object.entries(totals).map(([line, total]) => ({
      line,
      viewings,
      total,
      multiple: total / (Object.values(totals)[0] ?? total),
    })),
  );
  const panel = (caption: string, y: 'total' | 'multiple', scale: Plot.ScaleOptions, left: number) => {
    const { svg } = draw(caption, legend, {
      width: WIDTH,
      height: HEIGHT,
      marginLeft: 48,
      x: { type: 'log' },
      y: { label: null, grid: true, ...scale },
      marks: [
        Plot.axisX([0.01, 0.1, 1, 10, 100, 500], { label: 'Viewings of a title in a month', text: String }),
        Plot.lineY(data.toReversed(), { x: 'viewings', y, stroke: 'line' }),
        Plot.dot(data.toReversed(), { x: 'viewings', y, fill: 'line', r: 2.5 }),
      ],
    });
    // Plot's style sheet fits a picture to a page, and these have their places.
    const bare = svg.replace(/<style>.*?<\/style>/s, '');
    return `<g transform="translate(${left} ${TOP})"><text x="12" y="0" font-weight="600">${caption}</text>${bare}</g>`;
  };
  const keys = legend.map(
    ([line, colour], index) =>
      `<g transform="translate(${12 + LEGEND_STEP * index} 12)"><rect width="12" height="12" fill="${colour}"/><text x="18" y="11">${escapeHtml(line)}</text></g>`,
  );
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" width="${2 * WIDTH}" height="${TOP + HEIGHT}" font-family="system-ui, sans-serif" font-size="13" color="black">`,
    '<title>The bill for a title, by how often it is watched</title><rect width="100%" height="100%" fill="white"/>',
    ...keys,
    panel('The bill for a title for a month', 'total', { type: 'log', ticks: 4, tickFormat: '~g' }, 0),
    panel("As a multiple of Weir's: below 1, Weir loses", 'multiple', {}, WIDTH),
    '</svg>',
  ].join('\n')}\n`;
}
