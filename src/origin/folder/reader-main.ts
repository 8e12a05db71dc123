import { Socket } from 'node:net';
import { frameHeader } from '../../frames.js';
import { errorCode, errorMessage, Problem } from '../../problem.js';
import { noSuchFile } from '../path.js';
import { Library, MISSING_CODES } from './library.js';
import {
  type ArgumentsOf,
  BYTES_SOCKET_FD,
  type FolderSettings,
  type FromReader,
  type OperationName,
  type ToReader,
} from './protocol.js';
import { SpareBuffers } from './spare-buffers.js';
import { StallGuard } from './stall-guard.js';

/** The process that reads a library's folder. Its one argument is the settings, as JSON. */

const settings: FolderSettings = JSON.parse(process.argv[2] ?? '');
const socket = new Socket({ fd: BYTES_SOCKET_FD, readable: false });
const buffers = new SpareBuffers();
const guard = new StallGuard((stalls) => send({ type: 'stalls', stalls }));
const operations: { [Name in OperationName]: (...args: ArgumentsOf<Name>) => Promise<unknown> } = new Library(
  settings,
  guard,
  buffers,
  (path, reason) => send({ type: 'link-skipped', path, reason }),
);

function send(message: FromReader<unknown>): void {
  // A send fails only when the server has gone, and then `disconnect` ends this process.
  process.send?.(message, undefined, undefined, () => {});
}

function sendBytes(id: number, bytes: Buffer): void {
  socket.cork();
  socket.write(frameHeader(id, bytes.length));
  socket.write(bytes, () => buffers.giveBack(bytes));
  socket.uncork();
}

async function answer<Name extends OperationName>({ id, operation, args }: ToReader<Name>): Promise<void> {
  try {
    const result = await operations[operation](...args);
    if (Buffer.isBuffer(result)) {
      sendBytes(id, result);
    } else {
      send({ type: 'done', id, result });
    }
  } catch (error) {
    const { kind, message } = asProblem(error);
    send({ type: 'failed', id, kind, message });
  }
}

/** System errors name local paths, so none may pass. */
function asProblem(error: unknown): Problem {
  const code = errorCode(error);
  if (code === undefined) {
    return error instanceof Problem ? error : new Problem('internal', errorMessage(error));
  }
  if (MISSING_CODES.includes(code)) {
    return noSuchFile();
  }
  return code === 'EACCES' || code === 'EPERM'
    ? new Problem('unreadable', 'Weir has no permission to read this.')
    : new Problem('origin-failed', `The library's disk could not be read (${code}).`);
}

// Ctrl-C and service managers signal the whole group. The server decides when this stops.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {});
}
// An ordinary exit would wait for threads that hang on a mount.
const end = () => process.kill(process.pid, 'SIGKILL');
process.on('disconnect', end);
socket.on('error', end);
process.on('message', answer);
