import { expect, test } from 'vitest';
import { hashText } from '../collections/hash.js';
import { Demand } from '../demand/demand.js';
import { DemandBatch, recordRows } from '../demand/demand-batch.js';
import { CacheDigest } from '../model/cache-digest.js';
import { ResourceWeights } from '../model/resource-weights.js';
import { routesFrom } from '../model/routes.js';
import { MeshView } from './mesh-view.js';

const LADDER = [
  { track: 0, fromSourceSeconds: 0, decodeSeconds: 2, encodeSeconds: Infinity },
  { track: 0, fromSourceSeconds: 40, decodeSeconds: 1, encodeSeconds: 8 },
];
const place = (version) => ({ title: 'film', version, slot: 0, span: 1, slots: 1 });

/** Nodes 0 to 3 in a line, a second apart, as node 1 sees them. Each rate is for version 1. */
function line(rates) {
  const links = [0, 1, 2].map((from) => ({
    from: `${from}`,
    to: `${from + 1}`,
    delaySeconds: 2,
    secondsPerByte: 0,
  }));
  const nodes = rates.map((rate, index) => ({
    name: `${index}`,
    digest: new CacheDigest(),
    demand: Object.assign(new Demand(), { versionRate: () => rate }),
    cpuCapacity: 1,
    load: { isDraining: false },
    routes: routesFrom(`${index}`, links),
  }));
  const [, self] = nodes;
  self.demand.ladders.describe('ladder', LADDER);
  const view = new MeshView(self, new ResourceWeights({ cpu: 1, network: Infinity }), () =>
    nodes.filter((node) => node !== self),
  );
  const record = self.demand.ladders.named('ladder');
  const segment = {
    ...place(1),
    titleHash: hashText('film'),
    record,
    ladder: 0,
    effort: 1,
    sizeBytes: 1,
    originBytes: 1,
  };
  return { nodes, view, segment };
}

test('a far copy of the segment comes before a near one that has to be converted', () => {
  const { nodes, view, segment } = line([0, 0, 0, 0]);
  nodes[0].digest.mark('path', place(0), true, true);
  nodes[3].digest.mark('path', place(1), true, true);
  expect(view.copiesOf(segment)).toEqual([
    { name: '3', isExact: true, cost: 2 },
    { name: '0', isExact: false, cost: 6 },
  ]);
});

test("a node's turn counts the others' demand, and the copies that those before it will keep", () => {
  const { view, segment } = line([5, 1, 1, 0]);
  const benefitIs = (cachingNodes, benefit) =>
    [benefit - 0.01, benefit].map((loss) => view.willKeep(segment, cachingNodes, 20, loss));
  expect(benefitIs(['3'], 12)).toEqual([true, false]);
  expect(benefitIs(['0', '3'], 1)).toEqual([true, false]);
});

test('the loss from an eviction is what all would lose, down to the next nearest copy', () => {
  const { nodes, view, segment } = line([5, 1, 1, 0]);
  const loss = () => view.lossWithout(segment, { loss: 20, rate: 1, remakeCost: 20 });
  expect(loss()).toBe(5 * 19 + 20 + 19);
  nodes[3].digest.mark('path', place(1), true, true);
  expect(loss()).toBe(5 * 2 + 2);
});

test('demand told in batches gives the rates that the node itself has', () => {
  const [own, heard, batch] = [new Demand(), new Demand(), new DemandBatch()];
  own.ladders.describe('ladder', LADDER);
  const record = own.ladders.named('ladder');
  for (const [version, length] of [
    [1, 30],
    [1, 10],
    [0, 5],
  ]) {
    for (let slot = 0; slot < length; slot++) {
      const request = { ...place(version), slot, slots: 30 };
      own.recordSegment(request, record, slot === 0);
      batch.add(request, record, slot === 0);
    }
  }
  const rows = batch.take();
  recordRows(heard, rows);
  expect(rows.map(({ starts, ranges }) => [starts, ranges])).toEqual([
    [2, [0, 30, 0, 10]],
    [1, [0, 5]],
  ]);
  for (const slot of [0, 7, 29]) {
    const rate = (demand) => demand.versionRate(hashText('film'), 'ladder', 1, slot);
    expect(rate(heard) / rate(own)).toBeCloseTo(1, 1);
  }
});
