import { svg } from './dom.js';
import { bitRate, counted, number } from './format.js';
import type { Load } from './messages.js';

export interface Site {
  name: string;
  url?: string;
  state: 'master' | 'backup' | 'store' | 'spare' | 'parent' | 'child' | 'draining' | 'down';
  load?: Load | undefined;
}

export interface Link {
  from: string;
  to: string;
  delaySeconds?: number;
}

/** Beyond this many links only those with traffic are drawn, and none is labelled. */
const MAX_PLAIN_LINKS = 15;
const [RADIUS, ROW_HEIGHT, MAX_NAME] = [26, 130, 18];

/** The mesh on a ring, with parents above it and children below. */
export function drawTopology(
  sites: readonly Site[],
  links: readonly Link[],
  widthPixels: number,
): SVGElement {
  const inRow = (state: Site['state']) => sites.filter((site) => site.state === state);
  const [above, below] = [inRow('parent'), inRow('child')];
  const ring = sites.filter((site) => !above.includes(site) && !below.includes(site));
  const width = Math.max(
    Math.min(widthPixels, 900),
    110 * Math.max(above.length, below.length, ring.length / 2),
  );
  const [across, down] = [
    Math.min(width / 2 - 60, 60 * ring.length + 60),
    ring.length > 2 ? 60 + 18 * ring.length : 0,
  ];
  const middle = (above.length > 0 ? ROW_HEIGHT : 0) + down + 45;
  const places = new Map<string, [number, number]>();
  for (const [index, { name }] of ring.entries()) {
    const angle = 2 * Math.PI * (index / ring.length) - (ring.length > 2 ? Math.PI / 2 : Math.PI);
    places.set(name, [
      width / 2 + (ring.length > 1 ? across * Math.cos(angle) : 0),
      middle + down * Math.sin(angle),
    ]);
  }
  const lowest = Math.max(...[...places.values()].map(([, y]) => y));
  for (const [row, y] of [
    [above, 45],
    [below, lowest + ROW_HEIGHT],
  ] as const) {
    for (const [index, { name }] of row.entries()) {
      places.set(name, [(width * (index + 1)) / (row.length + 1), y]);
    }
  }
  const height = lowest + (below.length > 0 ? ROW_HEIGHT : 0) + 80;
  const pairs = [...new Map(links.map((link) => [[link.from, link.to].sort().join('\n'), link])).values()];
  const lines = pairs.flatMap((link) => drawLink(link, sites, places, pairs.length <= MAX_PLAIN_LINKS));
  const label = sites.map(({ name, state }) => `${name}: ${state}`).join(', ');
  const nodes = sites.map((site) => drawSite(site, places.get(site.name) ?? [0, 0]));
  return svg(
    'svg',
    { viewBox: `0 0 ${width} ${height}`, width, role: 'img', 'aria-label': label, class: 'topology' },
    ...lines,
    ...nodes,
  );
}

function drawLink(
  { from, to, delaySeconds }: Link,
  sites: readonly Site[],
  places: Map<string, [number, number]>,
  isPlain: boolean,
): SVGElement[] {
  const [[x1, y1] = [], [x2, y2] = []] = [places.get(from), places.get(to)];
  const [one, other] = [from, to].map((name) => sites.find((site) => site.name === name));
  const traffic = (one?.load?.fetching[other?.url ?? ''] ?? 0) + (other?.load?.fetching[one?.url ?? ''] ?? 0);
  if (
    x1 === undefined ||
    y1 === undefined ||
    x2 === undefined ||
    y2 === undefined ||
    (!isPlain && traffic === 0)
  ) {
    return [];
  }
  const text =
    traffic > 0
      ? bitRate(traffic)
      : delaySeconds !== undefined && `${number(Number((1000 * delaySeconds).toPrecision(2)))} ms`;
  const line = svg('line', {
    x1,
    y1,
    x2,
    y2,
    class: traffic > 0 ? 'busy' : undefined,
    'stroke-width': Math.max(1.5, Math.log10(traffic + 1) - 2),
  });
  // Off the middle, where the diagonals of a ring cross.
  const at = (start: number, end: number) => start + 0.58 * (end - start);
  return isPlain && text
    ? [line, svg('text', { x: at(x1, x2), y: at(y1, y2) + 4, class: 'note' }, text)]
    : [line];
}

/** Its ring fills with the share of it that viewers have reserved. */
function drawSite({ name, state, load }: Site, [x, y]: [number, number]): SVGElement {
  const characters = [...name];
  const gauge = {
    r: RADIUS + 4,
    pathLength: 1,
    'stroke-dasharray': `${Math.min(1, load?.reserved ?? 0)} 1`,
    transform: 'rotate(-90)',
    class: 'gauge',
  };
  return svg(
    'g',
    { transform: `translate(${x} ${y})`, class: state },
    svg('title', {}, name),
    svg('circle', { r: RADIUS }),
    svg('circle', gauge),
    svg('text', { y: 4, class: 'state' }, state === 'draining' ? 'drain' : state),
    svg(
      'text',
      { y: RADIUS + 22, class: 'name' },
      characters.length > MAX_NAME ? `${characters.slice(0, MAX_NAME - 1).join('')}…` : name,
    ),
    load && svg('text', { y: RADIUS + 38, class: 'note' }, counted(load.viewers, 'viewer')),
  );
}
