import * as Plot from '@observablehq/plot';
import { colourAt, draw, type Figure } from '../sim/figure.js';
import { escapeHtml, figuresHtml, pageOf, tableOf } from '../sim/page.js';
import { withBounds } from './bound.js';
import type { CapacityPlan } from './plan.js';
import type { Metrics } from './replay.js';
import type { Section, Wording } from './wording.js';

type Curve = [caption: string, unit: string, valueOf: (metrics: Metrics) => number];

export function planReport(plan: CapacityPlan, wording: Wording): string {
  return pageOf(`weir plan ${plan.log.name}`, [
    `<h1>Plan for ${escapeHtml(plan.log.name)}</h1>`,
    `<p>${escapeHtml(wording.summary)}</p>`,
    ...wording.answers.map(sectionOf),
    '<h2>Curves</h2>',
    '<p>For one node. The dashed line marks the recommended size. No policy can pass the bound.</p>',
    figuresHtml(curvesOf(plan).map((curve) => figureOf(plan, wording, curve))),
    ...wording.caveats.map(sectionOf),
  ]);
}

function sectionOf(section: Section): string {
  if ('rows' in section) {
    return tableOf(section);
  }
  const items = section.sentences.map((text) => `<li>${escapeHtml(text).replaceAll('\n', '<br>')}</li>`);
  return `<h2>${escapeHtml(section.heading)}</h2><ul>${items.join('\n')}</ul>`;
}

function curvesOf({ log }: CapacityPlan): Curve[] {
  const [hasVideo, hasRates] = [log.titles > 0, log.busyHour !== undefined];
  const originShare = (bytes: number) => (100 * bytes) / Math.max(1, log.uncached.originBytes);
  const curves: [boolean, ...Curve][] = [
    [true, 'Hits', '% of requests', ({ hitRatio }) => 100 * hitRatio],
    [log.hasSizes, 'Byte hits', '% of bytes sent', ({ byteHitRatio }) => 100 * byteHitRatio],
    [true, 'Origin traffic', '% of that with no cache', ({ originBytes }) => originShare(originBytes)],
    [hasVideo, 'CPU', 'Hours', ({ cpuSeconds }) => cpuSeconds / 3600],
    [hasVideo && hasRates, 'CPU in the busy hour', 'Cores', ({ busyCores = Number.NaN }) => busyCores],
    [
      log.hasSizes && hasRates,
      'Origin bandwidth in the busy hour',
      'Mb/s',
      ({ busyOriginBytesPerSecond = Number.NaN }) => 8e-6 * busyOriginBytesPerSecond,
    ],
  ];
  return curves.filter(([isShown]) => isShown).map(([, ...curve]) => curve);
}

function figureOf(
  { results, bounds, recommendation }: CapacityPlan,
  wording: Wording,
  [caption, unit, read]: Curve,
): Figure {
  const data = withBounds({ results, bounds })
    .map(({ policy, cacheSize, metrics }) => ({ line: policy, x: cacheSize, y: read(metrics) }))
    .filter(({ y }) => !Number.isNaN(y));
  const policies = [...new Set(data.map(({ line }) => line))];
  const sizes = [...new Set(data.map(({ x }) => x))];
  const ticks = sizes.filter((_, index) => index % Math.ceil(sizes.length / 7) === 0);
  const text = (size: number) => wording.size(size).replace(/ objects?$/, '');
  return draw(
    `${caption}, by cache size`,
    policies.map((policy, index) => [policy, colourAt(index)]),
    {
      marginRight: 32,
      x: { type: 'log' },
      y: { label: unit, grid: true, zero: true },
      marks: [
        // The scale's own axis would leave some sizes without a label.
        Plot.axisX(ticks, { label: 'Cache size', text }),
        Plot.ruleX([recommendation.cacheSize], { strokeDasharray: '4 4', strokeOpacity: 0.5 }),
        Plot.lineY(data, { x: 'x', y: 'y', stroke: 'line' }),
        Plot.dot(data, {
          x: 'x',
          y: 'y',
          fill: 'line',
          title: ({ line, y }) => `${line}: ${y.toPrecision(3)}`,
        }),
      ],
    },
  );
}
