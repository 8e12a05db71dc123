import { poll, read } from './api.js';
import { card, emptyState, html, update } from './dom.js';
import { bitRate, number, percent, timeOfDay } from './format.js';
import type { Cluster, Member } from './messages.js';
import { drawTopology, type Site } from './topology.js';

/** Often enough to show the second or two without a master. */
const EVERY_MS = 500;
const COLUMNS = ['Node', 'Role', 'Viewers', 'Reserved', 'Sending', 'Disk', 'Address'];

export function showCluster(main: HTMLElement, signal: AbortSignal): void {
  const state = html('p', { role: 'status', class: 'quiet about' });
  const [diagram, rows, changes] = [html('div'), html('tbody'), html('ul', { class: 'events' })];
  const head = html(
    'thead',
    {},
    html('tr', {}, ...COLUMNS.map((name) => html('th', { scope: 'col' }, name))),
  );
  const table = card(
    'Nodes',
    html(
      'div',
      { class: 'scroll', tabindex: 0, role: 'group', 'aria-label': 'Nodes' },
      html('table', {}, head, rows),
    ),
  );
  const elections = card('Elections', changes);
  main.append(
    html('div', { class: 'heading' }, html('h1', {}, 'Cluster')),
    state,
    html('section', { class: 'card' }, diagram),
    table,
    elections,
  );
  void poll(EVERY_MS, signal, async () => {
    const cluster = await read<Cluster>('cluster', {}, signal);
    const { self, nodes, parents, children } = cluster;
    const listed = [
      ...nodes.map((node) => ({ ...node, state: stateOf(node, cluster) })),
      ...parents.map((parent) => ({ ...parent, name: parent.name ?? parent.url, state: 'parent' as const })),
      ...children.map((name) => ({ name, state: 'child' as const })),
    ];
    // A parent or child may be in the mesh too.
    const sites = listed.filter(
      ({ name }, index) => listed.findIndex((other) => other.name === name) === index,
    );
    const links = [...children.map((name) => ({ from: self, to: name })), ...cluster.links];
    const alone = emptyState(
      'This node works alone',
      'Start more with ',
      html('code', {}, '--nats'),
      ' or ',
      html('code', {}, '--parent'),
      ', and they pool their work.',
    );
    update(state, new Text(summaryOf(cluster)));
    update(diagram, sites.length > 1 ? drawTopology(sites, links, diagram.clientWidth) : alone);
    update(rows, ...sites.map((site) => rowOf(site, self)));
    update(changes, ...cluster.elections.toReversed().map(changeOf));
    elections.hidden = cluster.elections.length === 0;
  });
}

function stateOf({ name, role, up, load }: Member, { master, controllers }: Cluster): Site['state'] {
  if (!up || load?.isDraining) {
    return up ? 'draining' : 'down';
  }
  if (name === master || controllers.includes(name)) {
    return name === master ? 'master' : 'backup';
  }
  return role.includes('store') ? 'store' : 'spare';
}

function summaryOf({ self, master, nodes, elections, nats }: Cluster): string {
  if (nats === 'unreachable') {
    return `${self} cannot reach NATS, and works alone until it is back.`;
  }
  const up = `${nodes.filter((node) => node.up).length} of ${nodes.length} nodes are up`;
  const steering =
    master === null ? 'There is no master, so each node redirects by itself' : `The master is ${master}`;
  return nodes.length > 1 || elections.length > 0
    ? `${up}. ${steering}. Seen from ${self}.`
    : `Seen from ${self}.`;
}

function rowOf(
  { name, url = '', state, load, role, trouble }: Site & Partial<Member>,
  self: string,
): HTMLElement {
  const figures = load
    ? [number(load.viewers), percent(load.reserved), bitRate(load.sending), percent(load.diskShare)]
    : ['', '', '', ''];
  const isAlsoStore = (state === 'master' || state === 'backup') && role?.includes('store');
  return html(
    'tr',
    {},
    html(
      'th',
      { scope: 'row' },
      name,
      name === self && html('small', {}, 'this node'),
      trouble && html('small', { class: 'trouble' }, trouble),
    ),
    html(
      'td',
      {},
      html('span', { class: `badge ${state}` }, state),
      isAlsoStore && html('span', { class: 'badge' }, 'store'),
    ),
    ...figures.map((figure) => html('td', {}, figure)),
    html('td', { class: 'quiet' }, url),
  );
}

function changeOf(
  { at, master }: Cluster['elections'][number],
  index: number,
  all: Cluster['elections'],
): HTMLElement {
  const before = all[index + 1];
  const gap =
    before?.master === null
      ? `, after ${((Date.parse(at) - Date.parse(before.at)) / 1000).toFixed(1)} s without one`
      : '';
  return html(
    'li',
    {},
    html('time', { datetime: at, class: 'quiet' }, timeOfDay(at)),
    html(
      'span',
      { class: `badge ${master === null ? 'down' : 'master'}` },
      master === null ? 'lost' : 'elected',
    ),
    html(
      'span',
      {},
      master === null ? `${before?.master ?? 'The master'} is no longer master` : `${master} is master${gap}`,
    ),
  );
}
