import { setTimeout } from 'node:timers/promises';

/** The result of `ask`, once it no longer throws. It is for a program that does not say when it has started. */
export async function whenReady(ask) {
  const deadline = Date.now() + 100_000;
  for (;;) {
    try {
      return await ask();
    } catch (error) {
      if (Date.now() > deadline) {
        throw error;
      }
      await setTimeout(100);
    }
  }
}
