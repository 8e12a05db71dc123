import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';

const COLOURS = [
  '#d62728',
  '#1f77b4',
  '#2ca02c',
  '#e08a00',
  '#9467bd',
  '#17a2b8',
  '#8c564b',
  '#e377c2',
  '#7f7f7f',
  '#a3a614',
  '#393b79',
];
const FRAME = { width: 520, height: 320, marginLeft: 64, marginBottom: 44, style: { fontSize: '12px' } };

export interface Figure {
  caption: string;
  svg: string;
  /** Each line's name and colour. */
  legend: [string, string][];
}

export function colourAt(index: number): string {
  return COLOURS[index % COLOURS.length] ?? 'gray';
}

export function draw(caption: string, legend: [string, string][], options: Plot.PlotOptions): Figure {
  const color = { domain: legend.map(([line]) => line), range: legend.map(([, colour]) => colour) };
  const { document } = parseHTML('<!doctype html><html></html>');
  const svg = Plot.plot({ ...FRAME, ...options, color, document, ariaLabel: caption }).outerHTML;
  return { caption, svg, legend };
}
