import { Electorate } from '../electorate.js';
import { Random } from '../random.js';
import { count, number, type Outcome, type Scenario, type ValuesOf } from '../scenario.js';

/** In heartbeats: long enough for any election to be over. */
const SETTLING_BEATS = 20;
/** The ends of the paper's sweep, by which its gain is scaled. */
const [SHORTEST_SECONDS, LONGEST_SECONDS] = [1, 30];
const SCALING_CRASHES = 50;

const parameters = {
  controllers: count(8, 2, 100, 'controllers'),
  heartbeat: number(1, 0.05, 60, 'T, in seconds'),
  delay: number(
    0.02,
    0.001,
    10,
    'the longest delay of a message, in seconds; the shortest is a twentieth of it',
  ),
  loss: number(0.1, 0, 0.9, 'the chance that a message does not reach a controller'),
  crashes: count(2000, 1, 1e6, 'crashes of the master, each in a run of its own'),
  weight: number(0.8, 0, 1, "of time against messages, in the paper's gain"),
};

type FailoverValues = ValuesOf<typeof parameters>;

export const failover: Scenario<FailoverValues> = {
  name: 'failover',
  summary: 'The master crashes, and the other controllers elect a new one over a lossy network',
  credit: 'PMEH: Yang, Liao and Zhu, Journal of Electronics and Information Technology 29(8), 2007',
  span: 'over all crashes',
  parameters,
  policies: ['pmeh', 'pmeh-paper'],
  metrics: {
    maxFailover: { label: 'The longest time without a master, in heartbeats', digits: 2 },
    wrongMaster: { label: 'Runs that settle on another than the highest rank', digits: 3 },
    meanSeconds: { label: 'The mean time without a master, in seconds', digits: 2 },
    messageRate: { label: 'Messages a second', digits: 2 },
    gain: { label: "The paper's gain", digits: 3 },
  },
  sweeps: [
    {
      parameter: 'heartbeat',
      values: [1, 2, 3, 4, 6, 10, 20, 30],
      label: 'T, in seconds',
      figures: { gain: '3', meanSeconds: undefined, messageRate: undefined },
    },
    {
      parameter: 'loss',
      values: [0, 0.1, 0.2, 0.4],
      label: 'Loss',
      figures: { maxFailover: undefined, wrongMaster: undefined },
    },
  ],
  objection: ({ controllers, crashes }) =>
    controllers * crashes > 2e6 ? 'controllers times crashes must be at most 2000000' : undefined,
  run(values, policy, seed, onProgress): Outcome {
    const scaledBy = (heartbeat: number) =>
      crashMany({ ...values, heartbeat, crashes: SCALING_CRASHES }, policy, seed, () => {});
    const metrics = crashMany(values, policy, seed, onProgress);
    const timeGain = 1 - metrics.meanSeconds / scaledBy(LONGEST_SECONDS).meanSeconds;
    const messageGain = 1 - metrics.messageRate / scaledBy(SHORTEST_SECONDS).messageRate;
    return { metrics: { ...metrics, gain: values.weight * timeGain + (1 - values.weight) * messageGain } };
  },
};

function crashMany(values: FailoverValues, policy: string, seed: number, onProgress: (done: number) => void) {
  const { heartbeat, crashes, delay, loss } = values;
  const random = new Random(seed, 'failover');
  const ranks = Array.from({ length: values.controllers }, (_, priority) => ({
    priority,
    name: String(priority),
  }));
  const totals = { most: 0, seconds: 0, wrong: 0, messages: 0 };
  for (let crash = 0; crash < crashes; crash++) {
    let isLossy = false;
    const electorate = new Electorate(ranks, {
      heartbeatSeconds: heartbeat,
      isAsPrinted: policy === 'pmeh-paper',
      delaySeconds: () =>
        isLossy && random.uniform() < loss ? undefined : (delay * (1 + 19 * random.uniform())) / 20,
    });
    // Every run begins with the rightful master in office.
    for (const controller of electorate.controllers) {
      electorate.start(controller);
    }
    electorate.run(6 * heartbeat);
    isLossy = true;
    electorate.run((4 + random.uniform()) * heartbeat);
    const { seconds, messages } = crashMaster(electorate, heartbeat);
    totals.most = Math.max(totals.most, seconds);
    totals.seconds += seconds;
    totals.messages += messages;
    if (electorate.rightful?.elector?.phase !== 'master') {
      totals.wrong++;
    }
    onProgress((crash + 1) / crashes);
  }
  return {
    maxFailover: totals.most / heartbeat,
    wrongMaster: totals.wrong / crashes,
    meanSeconds: totals.seconds / crashes,
    messageRate: totals.messages / crashes / (SETTLING_BEATS * heartbeat),
  };
}

function crashMaster(electorate: Electorate, heartbeat: number): { seconds: number; messages: number } {
  const { events, rightful, messages: messagesBefore } = electorate;
  const crashedAt = events.nowSeconds;
  if (rightful) {
    electorate.crash(rightful);
  }
  electorate.run(SETTLING_BEATS * heartbeat, () => electorate.masters.length > 0);
  const seconds = events.nowSeconds - crashedAt;
  electorate.run(SETTLING_BEATS * heartbeat - seconds);
  return { seconds, messages: electorate.messages - messagesBefore };
}
