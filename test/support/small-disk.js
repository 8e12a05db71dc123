import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from './weir.js';

/**
 * A tmpfs in a mount namespace of its own, which needs no root and ends with this process.
 * Rejects where the kernel allows no user namespaces.
 */
export async function mountSmallDisk(sizeMegabytes) {
  const point = scratch();
  const script = `mount -t tmpfs -o size=${sizeMegabytes}m tmpfs "$0" && echo mounted && exec cat`;
  const holder = spawn('unshare', ['-rm', 'sh', '-c', script, point]);
  const exited = once(holder, 'close');
  let complaint = '';
  holder.stderr.on('data', (chunk) => {
    complaint += chunk;
  });
  await new Promise((resolve, reject) => {
    holder.stdout.once('data', resolve);
    exited.then(() => reject(new Error(`No tmpfs can be mounted: ${complaint.trim()}`)), reject);
  });
  const path = `/proc/${holder.pid}/root${point}`;
  const filler = join(path, 'filler');
  return {
    path,
    /** Takes all the room but that many bytes. */
    fill(leftBytes = 0) {
      try {
        appendFileSync(filler, Buffer.alloc(sizeMegabytes * 2 ** 20 + 1));
      } catch (error) {
        if (error.code !== 'ENOSPC') {
          throw error;
        }
      }
      truncateSync(filler, statSync(filler).size - leftBytes);
    },
    makeRoom: () => rmSync(filler),
    async unmount() {
      holder.stdin.end();
      await exited;
    },
  };
}
