import { parentPort } from 'node:worker_threads';
import type { FromThread, Run } from './runner.js';
import { SCENARIOS } from './scenarios/index.js';

const PROGRESS_STEP = 0.02;

function send(message: FromThread): void {
  parentPort?.postMessage(message);
}

parentPort?.on('message', ({ scenario: name, values, policy, seed }: Run) => {
  const scenario = SCENARIOS.find((each) => each.name === name);
  if (!scenario) {
    throw new RangeError(`There is no scenario called ${name}`);
  }
  let reported = 0;
  const outcome = scenario.run(values, policy, seed, (done) => {
    if (done >= reported + PROGRESS_STEP) {
      reported = done;
      send({ done });
    }
  });
  send({ outcome });
});
