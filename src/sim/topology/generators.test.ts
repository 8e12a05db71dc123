import { expect, test } from 'vitest';
import { Random } from '../random.js';
import { grownWaxman, tree, waxman } from './generators.js';
import { parseTopology } from './parse.js';
import { pathFinder, wayFrom } from './shortest-paths.js';

const random = () => new Random(1, 'test');
const furthest = (topology) => Math.max(...pathFinder(topology, 'hops')(0).hops);

test('the quickest way is not always that of fewest hops', () => {
  const topology = parseTopology('net', 'a b 1\nb c 2\na c 5');
  const [byHops, byDelay] = [pathFinder(topology, 'hops')(2), pathFinder(topology, 'delay')(2)];
  expect([wayFrom(0, byHops), byHops.hops[0], byHops.delaysMs[0]]).toEqual([[0], 1, 5]);
  expect([wayFrom(0, byDelay), byDelay.hops[0], byDelay.delaysMs[0]]).toEqual([[0, 1], 2, 3]);
});

test('a Waxman graph is connected, however sparse', () => {
  const sparse = waxman(30, 0, 0.5, random());
  expect([sparse.links.length, furthest(sparse) < Infinity]).toEqual([29, true]);
  const grown = grownWaxman(30, 2, random());
  expect([grown.links.length, furthest(grown) < Infinity]).toEqual([57, true]);
});

test.each([
  [200, 2],
  [200, 16],
  [9, 8],
  [5, 5],
  [1, 1],
])('a tree of %i nodes has the %i levels asked for', (count, depth) => {
  const topology = tree(count, depth, random());
  expect([topology.links.length, furthest(topology)]).toEqual([count, depth]);
});
