import type { Logger } from 'pino';

export type OnStop = (step: () => unknown) => void;

/**
 * Starts a server, and stops it at SIGINT or SIGTERM by its steps, the last first. A second signal ends
 * it without waiting for them. Resolves with whether every step worked.
 */
export async function runUntilStopped(
  start: (onStop: OnStop) => Promise<void>,
  log: Logger,
): Promise<boolean> {
  const steps: (() => unknown)[] = [];
  let isClean = true;
  const stopSignal = new Promise((resolve) => {
    const onSignal = (signal: string) => {
      process.off('SIGINT', onSignal).off('SIGTERM', onSignal);
      resolve(signal);
    };
    process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  });
  // Log rotation sends this whether or not there is a log, and by default it ends a process.
  process.on('SIGHUP', () => {});
  // One piece of work has failed with nobody waiting for it. That is a bug, but no reason to drop every viewer.
  process.on('unhandledRejection', (error) => log.error({ err: error }, 'A failure went unhandled'));
  try {
    await start((step) => steps.unshift(step));
    log.info({ signal: await stopSignal }, 'Stopping once the responses under way have finished');
  } finally {
    for (const step of steps) {
      try {
        await step();
      } catch (error) {
        isClean = false;
        log.error({ err: error }, 'A step of the stop failed, and the others go on');
      }
    }
  }
  return isClean;
}
