import { BOUND, type Parameter, type Scenario } from './scenario.js';
import { type Study, withBound } from './study.js';

const BINARY_UNITS = ['KiB', 'MiB', 'GiB', 'TiB'];

export interface Table {
  caption: string;
  /** The first is the header. */
  rows: string[][];
}

/** A value as `--set` would take it. */
export function showValue(
  parameter: Parameter | undefined,
  value: number | string | null | undefined,
): string {
  if (parameter?.kind !== 'bytes' || typeof value !== 'number' || value === 0) {
    return String(value ?? 'none');
  }
  const power = BINARY_UNITS.findLastIndex((_, index) => value % 1024 ** (index + 1) === 0) + 1;
  return `${value / 1024 ** power}${BINARY_UNITS[power - 1] ?? ''}`;
}

export function resultTable(scenario: Scenario, study: Study): Table {
  const metrics = Object.entries(scenario.metrics);
  return {
    caption: `${scenario.name}, seed ${study.seed}, ${scenario.span ?? 'over the second half of the run'}`,
    rows: [
      ['policy', ...metrics.map(([name]) => name)],
      ...withBound(study).map((result) => [
        result.policy,
        ...metrics.map(([name, { digits }]) => result.metrics[name]?.toFixed(digits) ?? ''),
      ]),
    ],
  };
}

/** What the results' columns mean, and their last row if it is the bound. */
export function keyOf(scenario: Scenario): string[][] {
  const bound = [BOUND, 'No policy can do better, even one that knows the future'];
  const metrics = Object.entries(scenario.metrics).map(([name, { label }]) => [name, label]);
  return scenario.hasBound ? [...metrics, bound] : metrics;
}

/** One for each of the sweeps' figures. */
export function sweepTables(scenario: Scenario, study: Study): Table[] {
  return (study.sweeps ?? []).flatMap(({ parameter, points }) =>
    Object.keys(scenario.sweeps.find((sweep) => sweep.parameter === parameter)?.figures ?? {}).map(
      (metric) => {
        const digits = scenario.metrics[metric]?.digits;
        return {
          caption: `${metric} by ${parameter}: means of ${study.seeds} seeds, with 95% confidence`,
          rows: [
            ['policy', ...points.map(({ value }) => showValue(scenario.parameters[parameter], value))],
            ...withBound(study)
              .filter(({ metrics }) => metric in metrics)
              .map(({ policy }, index) => [
                policy,
                ...points.map((point) => {
                  const { metrics, confidence } = withBound(point)[index] ?? {};
                  return `${metrics?.[metric]?.toFixed(digits)} ±${confidence?.[metric]?.toFixed(digits)}`;
                }),
              ]),
          ],
        };
      },
    ),
  );
}

/** @param isRight Whether a column is aligned to the right. */
export function alignColumns(rows: readonly string[][], isRight: (column: number) => boolean): string {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const pad = (cell: string, column: number) =>
    cell[isRight(column) ? 'padStart' : 'padEnd'](widths[column] ?? 0);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}
