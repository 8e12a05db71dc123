import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Electorate } from '../../sim/electorate.js';
import { Random } from '../../sim/random.js';
import { failover } from '../../sim/scenarios/failover.js';

function electorateOf(priorities, delaySeconds) {
  const ranks = priorities.map((priority, index) => ({ priority, name: `node ${index}` }));
  const electorate = new Electorate(ranks, { heartbeatSeconds: 1, isAsPrinted: false, delaySeconds });
  for (const controller of electorate.controllers) {
    electorate.start(controller);
  }
  return electorate;
}

test('with its last heartbeat at 20 and a delay of 0.01, the first is succeeded by the second at 27.01', () => {
  const electorate = electorateOf([3, 2, 1], () => 0.01);
  const [first, second] = electorate.controllers;
  electorate.run(20.5);
  expect(electorate.masters).toEqual([first]);
  electorate.crash(first);
  electorate.run(20, () => electorate.masters.length > 0);
  expect(electorate.masters).toEqual([second]);
  expect(electorate.events.nowSeconds).toBeCloseTo(27.01, 9);
});

const upset = fc.record({
  kind: fc.constantFrom('crash', 'restart', 'partition', 'heal'),
  node: fc.nat(),
  sides: fc.nat(255),
  seconds: fc.double({ min: 0, max: 9, noNaN: true }),
});

test('after any loss, delay, ties, restarts and partitions, each side has its highest rank as its one master', () => {
  fc.assert(
    fc.property(
      fc.array(fc.nat(2), { minLength: 2, maxLength: 8 }),
      fc.array(upset),
      fc.nat(),
      (priorities, upsets, seed) => {
        const random = new Random(seed, 'network');
        let [sides, isRough] = [0, true];
        const sideOf = ({ rank }) => (sides >> Number(rank.name.slice(5))) & 1;
        const electorate = electorateOf(priorities, (from, to) =>
          sideOf(from) !== sideOf(to) || (isRough && random.uniform() < 0.3)
            ? undefined
            : random.uniform() * (isRough ? 2 : 0.02),
        );
        const { controllers } = electorate;
        for (const { kind, node, seconds, ...more } of upsets) {
          const controller = controllers[node % controllers.length];
          if (kind === 'crash' || kind === 'restart') {
            electorate[kind === 'crash' ? 'crash' : 'start'](controller);
          } else {
            sides = kind === 'heal' ? 0 : more.sides;
          }
          electorate.run(seconds);
        }
        isRough = false;
        // Two for messages that are still on their way, and the seven of an election.
        electorate.run(9.1);
        const highestOn = (side) =>
          controllers
            .filter((each) => each.elector && sideOf(each) === side)
            .sort((one, other) => one.rank.priority - other.rank.priority)
            .slice(-1);
        for (let beat = 0; beat < 10; beat++) {
          expect(new Set(electorate.masters)).toEqual(new Set([0, 1].flatMap(highestOn)));
          electorate.run(1);
        }
      },
    ),
  );
});

test('the corrected election is over in 7.1 heartbeats and never wrong, where the printed one often is', () => {
  const values = Object.fromEntries(
    Object.entries(failover.parameters).map(([name, { fallback }]) => [name, fallback]),
  );
  const [corrected, printed] = failover.policies.map(
    (policy) => failover.run({ ...values, crashes: 300 }, policy, 1, () => {}).metrics,
  );
  expect(corrected.maxFailover).toBeLessThanOrEqual(7.1);
  expect(corrected.wrongMaster).toBe(0);
  expect(printed.wrongMaster).toBeGreaterThan(0.3);
});
