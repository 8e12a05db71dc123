import { execFile } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { scratch } from '#support/weir.js';
import { at } from './present.js';

export interface WrkLoad {
  seconds: number;
  connections: number;
  /** Keeps wrk off the core that `pin` gives the servers. */
  pinned?: boolean;
}

const REPORT = `function done(summary, latency)
  local errors = summary.errors
  print("RESULT", summary.requests, summary.duration, latency:percentile(99), errors.status + errors.read + errors.connect)
end`;

/** Throws if any request fails. @param script Lua that defines `request`. */
export async function runWrk(url: string, script: string, { seconds, connections, pinned }: WrkLoad) {
  const file = join(scratch(), 'requests.lua');
  writeFileSync(file, `${script}\n${REPORT}`);
  const wrk = ['wrk', '-t1', `-c${connections}`, `-d${seconds}s`, '-s', file, url];
  const command = pinned ? ['taskset', '-c', '1', ...wrk] : wrk;
  const { stdout } = await promisify(execFile)(at(command, 0), command.slice(1));
  rmSync(file);
  const figures = at(stdout.split('RESULT'), 1).trim().split(/\s+/).map(Number);
  const [requests, microseconds, errors] = [at(figures, 0), at(figures, 1), at(figures, 3)];
  if (errors > 0) {
    throw new Error(`${errors} requests to ${url} failed`);
  }
  return { requests, rate: (1e6 * requests) / microseconds, tailMs: at(figures, 2) / 1000 };
}
