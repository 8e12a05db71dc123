import { expect, test, vi } from 'vitest';
import { PRIORITY } from '../protocol.js';
import { ThreadBudget } from './threads.js';

vi.mock('../../cgroup.js', () => ({ LIMITS: { cores: 4 } }));

const job = { kind: 'video', rung: { kind: 'encoded' } };
const taskOf = (owner, priority = PRIORITY.urgent) => ({ job, priority, owner, cancelled: false });

test("a job for a seek that is yet to come shares the cores with other viewers' jobs, and not with its own", () => {
  const threads = (owner, rival) =>
    new ThreadBudget(4).threadsFor(taskOf(owner, PRIORITY.background), [[taskOf({ address: rival })]]);
  const seeking = { address: 'own', isSeeking: true };
  expect([threads(seeking, 'own'), threads(seeking, 'other'), threads({ address: 'own' }, 'own')]).toEqual([
    4, 2, 2,
  ]);
});

test('in a copied rung, only the start of a clip gets more than one thread', () => {
  const threads = (range) =>
    new ThreadBudget(4).threadsFor({ ...taskOf(), job: { ...job, rung: { kind: 'remux' }, range } }, []);
  expect([threads({ cutsStart: true }), threads({ cutsEnd: true }), threads({})]).toEqual([4, 1, 1]);
});
