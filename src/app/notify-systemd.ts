import { execFile } from 'node:child_process';
import type { Logger } from 'pino';
import { errorMessage } from '../problem.js';

/** Ends the start of a `Type=notify` unit. It takes a command, because Node has no Unix datagram sockets. */
export function notifySystemd(log: Logger): void {
  if (!process.env.NOTIFY_SOCKET) {
    return;
  }
  execFile('systemd-notify', ['--ready'], (error) => {
    if (error) {
      log.warn({ cause: errorMessage(error) }, 'systemd could not be told that Weir is ready');
    }
  });
}
