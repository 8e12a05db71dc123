import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { SetupError } from '../../problem.js';
import { workerEnvironment } from './worker-process.js';

const TIMEOUT_MS = 20_000;

/** Resolves if a test encode works, in a process like a worker's. There is no falling back, since segments would not fit. */
export function checkEncoder(name: string): Promise<void> {
  const script = fileURLToPath(new URL('../worker/encoder-trial.js', import.meta.url));
  return new Promise((resolve, reject) => {
    execFile(
      process.execPath,
      [script, name],
      { env: workerEnvironment(), timeout: TIMEOUT_MS },
      (error, printed) => {
        const cause = printed.trim() || `It ended with ${error?.signal ?? error?.code}.`;
        const advice = 'Check the device and its driver, or use --encoder x264.';
        return error
          ? reject(new SetupError(`The ${name} encoder failed a test encode. ${cause} ${advice}`))
          : resolve();
      },
    );
  });
}
