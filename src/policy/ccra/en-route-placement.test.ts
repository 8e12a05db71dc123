import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  chooseCachingNodes,
  costsAtServer,
  descend,
  type PlacedCopy,
  type PlacementHop,
  placeCopies,
} from './en-route-placement.js';

test.each([
  { f: [10, 6, 4], m: [1, 2, 3], l: [3, 9, 4], keepers: [0, 2], gain: 11 },
  { f: [2, 1], m: [1, 2], l: [3, 3], keepers: [], gain: 0 },
])('rates $f, miss costs $m and losses $l place $keepers for $gain', ({ f, m, l, keepers, gain }) => {
  const sites = f.map((rate, node) => ({ rates: [rate], missCosts: [m[node]], loss: l[node], held: 0 }));
  expect(placeCopies(sites, 0)).toEqual({ keepers, gain });
});

test('a full version is worth the lower ones that it can make, except to a node that holds them', () => {
  const sites = [
    { rates: [3, 2], missCosts: [2, 1], loss: 5, held: 0 },
    { rates: [2, 6], missCosts: [4, 0], loss: 7, held: 0b10 },
    { rates: [1, 4], missCosts: [6, 0.5], loss: 5, held: 0 },
  ];
  expect(placeCopies(sites, 0)).toEqual({ keepers: [0, 2], gain: 4 });
});

test('running costs grow by each link, and fall to what a kept copy or a held version leaves', () => {
  const copy = { version: 0, alpha: 0.25, cpuCosts: [0, 4, 4] };
  const hop = { rates: [], held: 0b100, linkCosts: [8, 4, 2], loss: 1 };
  const above = costsAtServer(0.25, [0, 4, 4]);
  expect(descend(above, hop, copy, false)).toEqual({ costs: [2, 4, 0], missCosts: [2, 1, 0] });
  expect(descend(above, hop, copy, true)).toEqual({ costs: [0, 3, 0], missCosts: [2, 1, 0] });
});

test('a version that cannot be made stays out of reach, even when CPU costs nothing', () => {
  const copy = { version: 1, alpha: 1, cpuCosts: [Infinity, 0] };
  const hop = { rates: [], held: 0, linkCosts: [8, 4], loss: 1 };
  expect(descend(costsAtServer(1, copy.cpuCosts), hop, copy, true)).toEqual({
    costs: [Infinity, 0],
    missCosts: [0, 4],
  });
});

test('a node with room to spare keeps a copy that gains nothing', () => {
  const hops = [0, 1].map((loss) => ({ rates: [0], held: 0, linkCosts: [1], loss }));
  expect(chooseCachingNodes([0], hops, { version: 0, alpha: 0.5, cpuCosts: [0] })).toEqual([0]);
});

const SIZES = [4, 2, 1];
const FROM_FULL = [0, 6, 3];

interface Node {
  /** Of its own viewers, by version. */
  own: number[];
  held: number;
  delay: number;
  loss: number;
}

/** What all viewers pay each second, each served by the cheapest copy at or above its node, plus the losses. */
function totalCost(nodes: Node[], { alpha, version: placed }: PlacedCopy, keepers: number[]): number {
  const held = nodes.map((node, at) => node.held | (keepers.includes(at) ? 1 << placed : 0));
  let total = keepers.reduce((sum, at) => sum + nodes[at].loss, 0);
  for (const [viewer, { own }] of nodes.entries()) {
    for (const [version, rate] of own.entries()) {
      const offers = [];
      let delay = 0;
      for (let at = viewer; at >= -1; at--) {
        const mask = held[at] ?? 1;
        const cpu = mask & (1 << version) ? 0 : mask & 1 ? FROM_FULL[version] : Infinity;
        offers.push(alpha * delay * SIZES[version] + (1 - alpha) * cpu);
        delay += nodes[at]?.delay ?? 0;
      }
      total += rate * Math.min(...offers);
    }
  }
  return total;
}

/** A node sees its own viewers, and those below whom no node between serves from the version itself. */
function stopsOf(nodes: Node[]): PlacementHop[] {
  const rateAt = (at: number, version: number): number => {
    const isPassedUp = at + 1 < nodes.length && !(nodes[at + 1].held & (1 << version));
    return nodes[at].own[version] + (isPassedUp ? rateAt(at + 1, version) : 0);
  };
  return nodes.map(({ held, delay, loss }, at) => ({
    held,
    loss,
    rates: SIZES.map((_, version) => rateAt(at, version)),
    linkCosts: SIZES.map((size) => size * delay),
  }));
}

test('no subset of the path costs less than the one chosen, where only the full version makes others', () => {
  const node = fc.record({
    own: fc.array(fc.nat(6), { minLength: 3, maxLength: 3 }),
    held: fc.constantFrom(0, 0, 0, 0b010, 0b100, 0b110),
    delay: fc.integer({ min: 1, max: 5 }),
    loss: fc.integer({ min: 1, max: 120 }),
  });
  const path = fc.array(node, { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(path, fc.nat(2), fc.constantFrom(0.25, 0.5, 0.75), (drawn, version, alpha) => {
      const nodes = drawn.map((each) => ({ ...each, held: each.held & ~(1 << version) }));
      const cpuCosts = version === 0 ? FROM_FULL : SIZES.map((_, each) => (each === version ? 0 : Infinity));
      const copy = { version, alpha, cpuCosts };
      const subsets = Array.from({ length: 2 ** nodes.length }, (_, mask) =>
        [...nodes.keys()].filter((at) => mask & (1 << at)),
      );
      const chosen = chooseCachingNodes(costsAtServer(alpha, FROM_FULL), stopsOf(nodes), copy);
      expect(totalCost(nodes, copy, chosen)).toBe(
        Math.min(...subsets.map((each) => totalCost(nodes, copy, each))),
      );
    }),
  );
});
