import { expect, test } from 'vitest';
import { Random } from '../random.js';
import { grownWaxman, tree, waxman } from './generators.js';
import { pathFinder } from './shortest-paths.js';

const random = () => new Random(1, 'test');
const furthest = (topology) => Math.max(...pathFinder(topology, 'hops')(0).hops);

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
