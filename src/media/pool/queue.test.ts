import fc from 'fast-check';
import { expect, test } from 'vitest';
import { JobQueue } from './queue.js';

const task = (address, viewer, priority = 0, kind = 'video') => ({
  job: { kind },
  priority,
  owner: { address, viewer },
});

/** As one worker would take them. */
function drain(queue) {
  const order = [];
  for (let [next] = queue.inTurn(); next; [next] = queue.inTurn()) {
    queue.remove(next);
    queue.charge(next);
    order.push(next);
  }
  return order;
}

test('jobs go by priority, in order within a flow, and no address has two turns while another waits for one', () => {
  const tasks = fc.array(
    fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.constantFrom('x', 'y', undefined), fc.nat(2)),
    { maxLength: 40 },
  );
  fc.assert(
    fc.property(tasks, (rows) => {
      const [queue, all] = [new JobQueue(), rows.map((row) => task(...row))];
      for (const each of all) {
        queue.add(each);
      }
      const order = drain(queue);
      expect(order.map(({ priority }) => priority)).toEqual(all.map(({ priority }) => priority).sort());
      for (const [index, each] of order.entries()) {
        const flow = (list) => list.filter((other) => JSON.stringify(other) === JSON.stringify(each));
        expect(flow(order).indexOf(each)).toBe(flow(all).indexOf(each));
        const turnsOf = ({ owner }) =>
          order
            .slice(0, index)
            .filter((other) => other.priority === each.priority && other.owner.address === owner.address)
            .length;
        const waiting = order.slice(index).filter(({ priority }) => priority === each.priority);
        expect(turnsOf(each)).toBe(Math.min(...waiting.map(turnsOf)));
      }
    }),
  );
});

test("a full queue drops the flood's last job for another address's first", () => {
  const queue = new JobQueue();
  const flood = Array.from({ length: 501 }, () => task('flood', undefined, 1));
  expect(flood.map((each) => queue.add(each)).filter(Boolean)).toEqual([flood[500]]);
  expect(queue.add(task('other', undefined, 1))).toBe(flood[499]);
  expect(queue.add(task('flood', 'viewer', 0))).toBeUndefined();
});
