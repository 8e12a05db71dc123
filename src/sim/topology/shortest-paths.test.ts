import { expect, test } from 'vitest';
import { parseTopology } from './parse.js';
import { pathFinder, pathFrom } from './shortest-paths.js';

test('the quickest path is not always that of fewest hops', () => {
  const topology = parseTopology('net', 'a b 1\nb c 2\na c 5');
  const [byHops, byDelay] = [pathFinder(topology, 'hops')(2), pathFinder(topology, 'delay')(2)];
  expect([pathFrom(0, byHops), byHops.hops[0], byHops.delaysMs[0]]).toEqual([[0], 1, 5]);
  expect([pathFrom(0, byDelay), byDelay.hops[0], byDelay.delaysMs[0]]).toEqual([[0, 1], 2, 3]);
});
