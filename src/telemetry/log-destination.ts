import sonicBoom, { type SonicBoom, type SonicBoomOpts } from 'sonic-boom';

/**
 * Where a log's lines go. A full disk or a closed terminal loses lines and nothing else, and the log goes on when
 * there is room. Pino's own destination flushes at exit, which on a full disk it tries for ever.
 */
export function openDestination(options: SonicBoomOpts & { maxLength: number }): SonicBoom {
  const destination = new sonicBoom.SonicBoom(options);
  destination.on('error', () => {});
  // A line that does not fit in the buffer sets off no write of those that are waiting.
  destination.on('drop', () => destination.write(''));
  return destination;
}
