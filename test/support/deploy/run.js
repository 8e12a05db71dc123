import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

// npm passes its own settings down, and those would point a nested npm back at this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);

/** Resolves with the command's output, and rejects with all that it printed. */
export async function run(command, args, options = {}) {
  try {
    return (await promisify(execFile)(command, args, { env, maxBuffer: 2 ** 26, ...options })).stdout.trim();
  } catch (error) {
    throw new Error(`${error.message}${error.stdout}`);
  }
}
