import * as Plot from '@observablehq/plot';
import { colourAt, draw, type Figure } from './figure.js';
import { allPolicies, BOUND, type Scenario } from './scenario.js';
import { type Study, withBound } from './study.js';
import { showValue } from './tables.js';

export function figuresOf(scenario: Scenario, study: Study): Figure[] {
  return [
    ...sweepFigures(scenario, study),
    ...timelineFigures(scenario, study),
    ...barFigures(scenario, study),
  ];
}

function sweepFigures(scenario: Scenario, study: Study): Figure[] {
  return scenario.sweeps.flatMap(({ parameter, label, figures }) => {
    const points = study.sweeps?.find((sweep) => sweep.parameter === parameter)?.points;
    const described = scenario.parameters[parameter];
    const isScale = described?.kind === 'number' || described?.kind === 'count';
    return Object.entries(points ? figures : {}).map(([metric, number]) => {
      const data = (points ?? []).flatMap(({ value, ...point }) =>
        withBound(point)
          .filter(({ metrics }) => metric in metrics)
          .map(({ policy, metrics, confidence }) => {
            const [y, error] = [metrics[metric] ?? 0, confidence[metric] ?? 0];
            return {
              line: policy,
              x: isScale ? value : showValue(described, value),
              y,
              low: y - error,
              high: y + error,
            };
          }),
      );
      const isBound = ({ line }: { line: string }) => line === BOUND;
      const ofPolicies = data.filter((point) => !isBound(point));
      const domain = isScale ? undefined : [...new Set(data.map(({ x }) => x))];
      const name = scenario.metrics[metric]?.label;
      return draw(
        `${number ? `Figure ${number}. ` : ''}${name}, by ${parameter}`,
        legendOf(scenario, study, metric),
        {
          x: { label, domain, type: isScale ? 'linear' : 'point' },
          y: { label: metric, grid: true, zero: true },
          marks: [
            Plot.lineY(data.filter(isBound), { x: 'x', y: 'y', stroke: 'line', strokeDasharray: '4 4' }),
            Plot.lineY(ofPolicies, { x: 'x', y: 'y', stroke: 'line' }),
            Plot.ruleX(data, { x: 'x', y1: 'low', y2: 'high', stroke: 'line' }),
            Plot.dot(ofPolicies, {
              x: 'x',
              y: 'y',
              fill: 'line',
              title: ({ line, y }) => `${line}: ${y.toPrecision(3)}`,
            }),
          ],
        },
      );
    });
  });
}

function timelineFigures(scenario: Scenario, study: Study): Figure[] {
  return (scenario.timelines ?? []).flatMap(({ caption, policies, metrics }) => {
    const data = study.results
      .filter(({ policy }) => policies.includes(policy))
      .flatMap(({ policy, series = [] }) =>
        metrics.flatMap((metric) =>
          series.map((point) => ({
            line: metrics.length > 1 ? metric : policy,
            x: point.hours,
            y: point[metric],
          })),
        ),
      );
    const legend = [...new Set(data.map(({ line }) => line))].map((line, index): [string, string] => [
      line,
      colourAt(index),
    ]);
    return data.length === 0
      ? []
      : draw(caption, legend, {
          x: { label: 'Hours' },
          y: { label: null, grid: true, zero: true },
          marks: [Plot.lineY(data, { x: 'x', y: 'y', stroke: 'line' })],
        });
  });
}

/** For the metrics that the sweeps plot. */
function barFigures(scenario: Scenario, study: Study): Figure[] {
  const plotted = new Set(scenario.sweeps.flatMap(({ figures }) => Object.keys(figures)));
  return Object.entries(scenario.metrics)
    .filter(([metric]) => plotted.has(metric))
    .map(([metric, { label, digits }]) => {
      const data = withBound(study)
        .filter(({ metrics }) => metric in metrics)
        .map(({ policy, metrics }) => ({ line: policy, x: metrics[metric] ?? 0 }));
      const figure = draw(label, legendOf(scenario, study, metric), {
        height: 60 + 26 * data.length,
        marginLeft: 84,
        marginRight: 48,
        x: { label: metric, grid: true },
        y: { label: null, domain: data.map(({ line }) => line) },
        marks: [
          Plot.barX(data, { x: 'x', y: 'line', fill: 'line' }),
          Plot.text(data, {
            x: 'x',
            y: 'line',
            text: ({ x }) => x.toFixed(digits),
            textAnchor: 'start',
            dx: 4,
          }),
        ],
      });
      return { ...figure, legend: [] };
    });
}

function legendOf(scenario: Scenario, study: Study, metric: string): [string, string][] {
  return withBound(study)
    .filter(({ metrics }) => metric in metrics)
    .map(({ policy }) => [
      policy,
      policy === BOUND ? 'currentColor' : colourAt(allPolicies(scenario).indexOf(policy)),
    ]);
}
