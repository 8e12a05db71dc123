import { readFileSync } from 'node:fs';
import { Problem } from '../../problem.js';

const NOBODY = 65_534;
const CAP_SYS_NICE = 1n << 23n;
const LIFELINE_WAIT_MS = 5000;

/** The lifeline's thread sets it to 1 once it has read its modules, which perhaps only root may. */
export const lifelineLoaded = new Int32Array(new SharedArrayBuffer(4));

/**
 * If the effective user is root when SVT-AV1 is opened, it gives the calling thread and all of its own
 * real-time priority 99, which starves the machine. It asks for that as no other user, whatever their rights.
 * Root is taken back afterwards, since a hardware encoder opens its device for every segment.
 */
export function withoutRoot<Result>(open: () => Result): Result {
  if (process.geteuid?.() !== 0) {
    return open();
  }
  Atomics.wait(lifelineLoaded, 0, 0, LIFELINE_WAIT_MS);
  try {
    process.seteuid?.(NOBODY);
  } catch {
    // A container may have no other user, or no right to become one.
    if (mayTakeRealTime()) {
      throw new Problem('internal', 'AV1 is not encoded as a root that cannot give up real-time priority.');
    }
    return open();
  }
  try {
    return open();
  } finally {
    process.seteuid?.(0);
  }
}

/** True where it cannot be told. */
function mayTakeRealTime(): boolean {
  try {
    const read = (name: string) => readFileSync(`/proc/self/${name}`, 'latin1');
    const capabilities = BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(read('status'))?.[1]}`);
    // The scheduler ignores capabilities in any other user namespace.
    const isHostRoot = /^\s*0\s+0\s+4294967295\s*$/.test(read('uid_map'));
    const hasAllowance = !/^Max realtime priority\s+0\s/m.test(read('limits'));
    return hasAllowance || (isHostRoot && (capabilities & CAP_SYS_NICE) !== 0n);
  } catch {
    return true;
  }
}
