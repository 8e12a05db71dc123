import { expect, test } from 'vitest';
import { parseTopology } from './parse.js';

function linksOf(text: string) {
  const { nodes, links } = parseTopology('net', text);
  return links.map(({ from, to, delayMs }) => [nodes[from], nodes[to], Number(delayMs.toFixed(2))]);
}

const graphml = (body: string) => `<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="Latitude"/><key id="d1" for="node" attr.name="Longitude"/>
  <key id="d2" for="node" attr.name="label"/><key id="d3" for="edge" attr.name="delay"/>
  <graph edgedefault="undirected">${body}</graph>
</graphml>`;
const city = (id: string, label: string, latitude: number | string, longitude: number) =>
  `<node id="${id}"><data key="d0">${latitude}</data><data key="d1">${longitude}</data><data key="d2">${label}</data></node>`;
const edge = (from: string, to: string) => `<edge source="${from}" target="${to}"/>`;

test.each([
  ['spaces', 'Oslo  Bern 1.5\nBern Rome 2'],
  ['spaces and decimal commas', 'Oslo Bern 1,5\nBern Rome 2,0'],
  ['tabs and comments', '# links\nOslo\tBern\t1.5\n\nBern\tRome\t2 ms\n'],
  ['a header', 'a,b,delay\r\nOslo,Bern,1.5\r\nBern,Rome,2\r\n'],
  ['a header in other words', 'von;nach;Laufzeit\nOslo;Bern;1,5\nBern;Rome;2'],
  ['a title and a margin', ',Our links,,\n,,,\n,From,To,Latency (ms)\n,"Oslo","Bern","1,5"\n,Bern,Rome,2'],
  ['columns in another order', 'id,delay_ms,source,target,note\n1,1.5,Oslo,Bern,new\n2,2,Bern,Rome,'],
  ['an empty column', 'Oslo,,Bern,1.5\nBern,,Rome,2'],
  ['loops and slower parallel links', 'Oslo Bern 9\nOslo Oslo 1\nOslo Bern 1.5\nBern Rome 2'],
])('a list of links is read with %s', (_, text) => {
  expect(linksOf(text)).toEqual([
    ['Oslo', 'Bern', 1.5],
    ['Bern', 'Rome', 2],
  ]);
});

test.each([
  ['a b\nb c', 'a', 'b', 'c'],
  ['source target\n0 1\n1 2', '0', '1', '2'],
  ['von,nach\n01,1\n1,2', '01', '1', '2'],
  ['"New York" b\nb c', 'New York', 'b', 'c'],
])('links without delays take 1 ms, and a first line is a header only if it shows: %j', (text, a, b, c) => {
  expect(linksOf(text)).toEqual([
    [a, b, 1],
    [b, c, 1],
  ]);
});

test("GraphML's delays are given, or come from coordinates, or are the median", () => {
  const nodes = [
    city('0', 'London', 51.5, -0.13),
    city('1', 'Z&#252;rich &amp; Co', 47.37, 8.54),
    city('2', 'London', 51.5, -0.13),
    '<node id="3"/><node id="unlinked"/>',
  ];
  const edges = [edge('0', '1'), edge('0', '2'), edge('2', '3')];
  const given = '<edge source="1" target="3"><data key="d3">7</data></edge>';
  expect(linksOf(graphml([...nodes, ...edges, given].join('')))).toEqual([
    ['London', 'Zürich & Co', 3.88],
    ['London', 'London (2)', 0.05],
    ['London (2)', '3', 3.88],
    ['Zürich & Co', '3', 7],
  ]);
});

test.each([
  ['', /no link between two nodes/],
  ['a b 1\nc d 1', /no links lead from "a" to "c"/],
  ['a b 1\nb c -2', /line 2 has "-2" where a delay of 0 to 1000000 ms should be/],
  ['a b fast\nb c 2', /line 1 has "fast" where a delay/],
  ['a,b\nb,c\nc', /line 3 has "c" where two nodes should be/],
  ['#REF!,b\nb,c', /line 1 has "#REF! b" where two nodes should be/],
  ['"a\nb",c\nc,d', /line 1 has a quote that does not close/],
  ['New York Los Angeles 20', /line 1 has more than 3 columns/],
  ['from,to,delay (s)\na,b,1', /"delay \(s\)", and delays must be in ms/],
  ['graph [\n  node [', /looks like JSON, GML or DOT/],
  ['PK\x03\x04', /not text/],
  ['<?xml version="1.0"?><gexf/>', /XML, but not GraphML/],
  [graphml('<node id="0">'), /XML is broken at line 5/],
  [graphml('<node id="0"/><node id="0"/>'), /two nodes have the id "0"/],
  [graphml('<node id="0"/><edge source="0"/>'), /edge 1 has no target/],
  [graphml(`<node id="0"/>${edge('0', '9')}`), /edge 1 names "9", which is no node/],
  [graphml(city('0', 'x', 'north', 0)), /node "0" has "north" where degrees up to 90 should be/],
  [
    Array.from({ length: 5000 }, (_, node) => `${node} ${node + 1}`).join('\n'),
    /5001 nodes .* limits are 5000/,
  ],
])('a bad file is refused with its cause: %#', (text, cause) => {
  expect(() => parseTopology('net', text)).toThrow(cause);
});
