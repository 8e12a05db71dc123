import { readSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { errorCode } from '../../problem.js';

/**
 * A thread that ends the worker when the server is gone. The server never writes to the worker's
 * standard input, so the read returns only when the kernel closes the other end. That happens
 * after `kill -9` too, and is noticed even while the main thread is stuck in libav.
 */
function serverIsThere(): boolean {
  try {
    return readSync(0, Buffer.alloc(1)) > 0;
  } catch (error) {
    return errorCode(error) === 'EINTR';
  }
}

const loaded: Int32Array = workerData;
Atomics.store(loaded, 0, 1);
Atomics.notify(loaded, 0);
while (serverIsThere()) {
  // The read itself does the waiting.
}
process.kill(process.pid, 'SIGKILL');
